/* A StarPU-MPI program that calls hotlu. It starts and ends MPI and StarPU itself, and runs tasks
 * and transfers of its own before, between and after two solves. The 1 x 2 grid needs two ranks and
 * its checksum one more; any others are spares. Arguments are failures to inject:
 *
 *   hotlu launch -np 4 -- ./starpu_guest kill:rank=1,step=3
 *
 * A solve ends only when the lost tiles are rebuilt. With a last argument such as between:rank=1, a
 * rank dies after the first solve, and the program's own work runs beside the rebuild.
 */
#include <hotlu/hotlu.h>
#include <math.h>
#include <signal.h>
#include <starpu_mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 600, LENGTH = 10000 };

static int rank;

static void require(int holds, const char* complaint, hotlu_status status) {
  if (holds) return;
  fprintf(stderr, "rank %d: %s\n", rank, complaint);
  exit((int)status);
}

/* The program's own task: adds a number to each element of a vector. */
static void add(void* buffers[], void* arguments) {
  int number = 0;
  starpu_codelet_unpack_args(arguments, &number);
  int* vector = (int*)STARPU_VECTOR_GET_PTR(buffers[0]);
  for (int i = 0; i < LENGTH; ++i) vector[i] += number;
}
static struct starpu_codelet adding = {.cpu_funcs = {add}, .nbuffers = 1, .modes = {STARPU_RW}};

static void submit_add(starpu_data_handle_t vector, int number) {
  const int error =
      starpu_task_insert(&adding, STARPU_RW, vector, STARPU_VALUE, &number, sizeof number, 0);
  require(error == 0, "StarPU refused a task", HOTLU_REFUSED);
}

/* Each of the `ranks` adds its number to a vector and sends the vector to the next rank, which adds
 * its own number. A transfer with a dead rank would never end, so `ranks` must be alive. */
static void pass_round(const char* when, const int* ranks, int count) {
  int place = 0;
  while (ranks[place] != rank) ++place;
  const int next = ranks[(place + 1) % count];
  const int previous = ranks[(place + count - 1) % count];

  int sent[LENGTH];
  int received[LENGTH];
  for (int i = 0; i < LENGTH; ++i) sent[i] = i;
  starpu_data_handle_t out = NULL;
  starpu_data_handle_t in = NULL;
  starpu_vector_data_register(&out, STARPU_MAIN_RAM, (uintptr_t)sent, LENGTH, sizeof(int));
  starpu_vector_data_register(&in, STARPU_MAIN_RAM, (uintptr_t)received, LENGTH, sizeof(int));
  submit_add(out, rank);
  starpu_mpi_isend_detached(out, next, 0, MPI_COMM_WORLD, NULL, NULL);
  starpu_mpi_irecv_detached(in, previous, 0, MPI_COMM_WORLD, NULL, NULL);
  submit_add(in, rank);
  /* These two calls wait for this work only. starpu_task_wait_for_all would also wait for hotlu. */
  starpu_data_unregister(out);
  starpu_data_unregister(in);

  for (int i = 0; i < LENGTH; ++i)
    require(received[i] == i + previous + rank, "a vector is wrong", HOTLU_INACCURATE);
  printf("rank %d: own tasks and transfers are right %s, among %d ranks\n", rank, when, count);
}

/* b is made from a known x. */
static double a_at(int64_t i, int64_t j) {
  return sin((double)((i + 1) * (j + 1) * (i + 2 * j + 1)));
}
static double x_at(int64_t j) { return 1.0 + (double)j / N; }

static int fill_a(void* context, int64_t row, int64_t col, int64_t rows, int64_t cols,
                  double* block, int64_t stride) {
  (void)context;
  for (int64_t j = 0; j < cols; ++j) {
    for (int64_t i = 0; i < rows; ++i) block[i + j * stride] = a_at(row + i, col + j);
  }
  return 0;
}

static int fill_b(void* context, int64_t row, int64_t col, int64_t rows, int64_t cols,
                  double* block, int64_t stride) {
  (void)context, (void)col, (void)cols, (void)stride;
  for (int64_t i = 0; i < rows; ++i) {
    block[i] = 0;
    for (int64_t j = 0; j < N; ++j) block[i] += a_at(row + i, j) * x_at(j);
  }
  return 0;
}

static void solve(hotlu_solver* solver) {
  hotlu_matrix a = HOTLU_MATRIX_INIT;
  hotlu_matrix b = HOTLU_MATRIX_INIT;
  a.rows = a.cols = b.rows = N;
  b.cols = 1;
  a.fill = fill_a;
  b.fill = fill_b;
  double x[N];
  const hotlu_status status = hotlu_gesv(solver, &a, &b, x);
  const hotlu_result* result = hotlu_last_result();
  require(status == HOTLU_SOLVED, result->message, status);
  for (int j = 0; j < N; ++j) require(fabs(x[j] - x_at(j)) < 1e-9, "x is wrong", HOTLU_INACCURATE);
  printf("rank %d: solved, failures %d, redundancy %d\n", rank, result->failure_count,
         result->redundancy_left);
}

/* Kills a rank, and waits until hotlu has found that out. */
static void lose(int victim, const hotlu_solver* solver, int* ranks, int* count) {
  if (rank == victim) raise(SIGKILL);
  for (int is_listed = 1; is_listed; starpu_sleep(1e-4f)) {
    hotlu_get_survivors(solver, ranks, count);
    is_listed = 0;
    for (int i = 0; i < *count; ++i) is_listed |= ranks[i] == victim;
  }
}

static void start_starpu(void) {
  /* StarPU would bind the threads of all ranks of a host to the same cores. */
  setenv("STARPU_WORKERS_NOBIND", "1", 0);
  setenv("STARPU_MPI_NOBIND", "1", 0);
  struct starpu_conf configuration;
  starpu_conf_init(&configuration);
  if (configuration.ncpus < 0) configuration.ncpus = 1;
  /* Rank 0 goes first, since StarPU's first start writes a calibration that the others read. */
  if (rank != 0) MPI_Barrier(MPI_COMM_WORLD);
  require(starpu_init(&configuration) == 0, "StarPU cannot start", HOTLU_REFUSED);
  if (rank == 0) MPI_Barrier(MPI_COMM_WORLD);
  starpu_mpi_init(NULL, NULL, 0);
}

int main(int argc, char** argv) {
  int provided = 0;
  int count = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &count);
  start_starpu();

  int ranks[count];
  for (int i = 0; i < count; ++i) ranks[i] = i;
  pass_round("before the solves", ranks, count);

  int victim = -1;
  if (sscanf(argv[argc - 1], "between:rank=%d", &victim) == 1) argv[argc - 1] = NULL;
  hotlu_options options = HOTLU_OPTIONS_INIT;
  options.grid_cols = 2;
  options.nb = 64;
  options.faults = (const char* const*)argv + 1;
  hotlu_solver* solver = NULL;
  const hotlu_status status = hotlu_create(MPI_COMM_WORLD, &options, &solver);
  if (status == HOTLU_SOLVED) {
    solve(solver);
    if (victim >= 0) lose(victim, solver, ranks, &count);
    hotlu_get_survivors(solver, ranks, &count);
    pass_round("between the solves", ranks, count);
    solve(solver);
    hotlu_get_survivors(solver, ranks, &count);
    hotlu_destroy(solver);
    pass_round("after the solves", ranks, count);
  } else if (rank == 0) {
    fprintf(stderr, "%s\n", hotlu_last_result()->message);
  }

  starpu_mpi_shutdown();
  starpu_shutdown();
  MPI_Finalize();
  return (int)status;
}
