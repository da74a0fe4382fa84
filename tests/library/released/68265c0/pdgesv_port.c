/* A program that called ScaLAPACK, ported to hotlu. Its arrays are laid out as before, and
 *
 *   pdgesv_(&n, &nrhs, a, &one, &one, desca, ipiv, b, &one, &one, descb, &info);
 *
 * has become a call of hotlu_gesv. The 2 x 2 grid needs four ranks and its checksums two
 * more; any others are spares. Arguments are failures to inject:
 *
 *   hotlu launch -np 7 -- ./pdgesv_port kill:rank=1,step=3
 */
#include <hotlu/hotlu.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 600, BLOCK = 32, NPROW = 2, NPCOL = 2 };

/* b is made from a known x. */
static double a_at(int i, int j) { return sin((i + 1.0) * (j + 1.0) * (i + 2.0 * j + 1.0)); }
static double x_at(int j) { return 1.0 + (double)j / N; }
static double b_at(int i, int column) {
  (void)column;
  double sum = 0;
  for (int j = 0; j < N; ++j) sum += a_at(i, j) * x_at(j);
  return sum;
}

/* ScaLAPACK's INDXL2G and NUMROC, counted from 0. */
static int global_index(int local, int me, int processes) {
  return (local / BLOCK * processes + me) * BLOCK + local % BLOCK;
}
static int local_count(int count, int me, int processes) {
  int local = 0;
  while (global_index(local, me, processes) < count) ++local;
  return local;
}

typedef struct {
  double* values;
  int lld;
} local_array;

static local_array distribute(int cols, double (*at)(int, int), int rank) {
  const int my_row = rank / NPCOL;
  const int my_col = rank % NPCOL;
  const int lld = local_count(N, my_row, NPROW);
  const int local_cols = local_count(cols, my_col, NPCOL);
  double* values = calloc((size_t)lld * (size_t)local_cols + 1, sizeof *values);
  if (values == NULL) exit(HOTLU_REFUSED);
  for (int j = 0; j < local_cols; ++j) {
    for (int i = 0; i < lld; ++i) {
      values[i + j * lld] = at(global_index(i, my_row, NPROW), global_index(j, my_col, NPCOL));
    }
  }
  return (local_array){values, lld};
}

/* What DESCINIT was told. */
static hotlu_matrix describe(int cols, local_array array) {
  hotlu_matrix matrix = HOTLU_MATRIX_INIT;
  matrix.rows = N;
  matrix.cols = cols;
  matrix.row_block = matrix.col_block = BLOCK;
  matrix.local = array.values;
  matrix.stride = array.lld;
  return matrix;
}

static void tell(void* context, const hotlu_event* event) {
  (void)context;
  if (event->leader && event->text[0] != '\0') fprintf(stderr, "%s\n", event->text);
}

/* Rank 0 may be dead, so the lowest rank alive prints. */
static int is_leader(const hotlu_solver* solver, int rank) {
  int size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  int survivors[size];
  return hotlu_get_survivors(solver, survivors, &size) == HOTLU_SOLVED && survivors[0] == rank;
}

static hotlu_status run(hotlu_solver* solver, int rank) {
  local_array a = {NULL, 0};
  local_array b = {NULL, 0};
  hotlu_role role = HOTLU_SPARE;
  hotlu_get_role(solver, &role);
  if (role == HOTLU_DATA) {
    a = distribute(N, a_at, rank);
    b = distribute(1, b_at, rank);
  }

  /* Unlike pdgesv, this leaves a and b as they are, and gives the whole of x to every rank. */
  const hotlu_matrix desca = describe(N, a);
  const hotlu_matrix descb = describe(1, b);
  double x[N];
  hotlu_status status = hotlu_gesv(solver, &desca, &descb, x);

  const hotlu_result* result = hotlu_last_result();
  if (status == HOTLU_SOLVED) {
    double error = 0;
    for (int j = 0; j < N; ++j) error = fmax(error, fabs(x[j] - x_at(j)));
    if (error > 1e-9) status = HOTLU_INACCURATE;
    if (is_leader(solver, rank)) {
      printf("failures %d, residual %.2g, error of x %.1e\n", result->failure_count,
             result->residual, error);
    }
  } else if (is_leader(solver, rank)) {
    fprintf(stderr, "%s\n", result->message);
  }
  free(a.values);
  free(b.values);
  return status;
}

int main(int argc, char** argv) {
  int provided = 0;
  int rank = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  hotlu_options options = HOTLU_OPTIONS_INIT;
  options.grid_rows = NPROW;
  options.grid_cols = NPCOL;
  options.nb = 64;
  options.on_event = tell;
  options.faults = (const char* const*)argv + 1;

  hotlu_solver* solver = NULL;
  hotlu_status status = hotlu_create(MPI_COMM_WORLD, &options, &solver);
  if (status == HOTLU_SOLVED) {
    status = run(solver, rank);
  } else if (rank == 0) {
    fprintf(stderr, "%s\n", hotlu_last_result()->message);
  }
  hotlu_destroy(solver);
  MPI_Finalize();
  return (int)status;
}
