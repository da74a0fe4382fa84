/* Solves AX = B on a 2 x 2 BLACS grid, and checks X. pdgesv.c calls ScaLAPACK, and pdgesv_port.c is
 * the same program on hotlu. The port needs two more ranks for checksums, and any others are
 * spares. Its arguments are failures to inject:
 *
 *   mpirun -np 4 ./pdgesv
 *   hotlu launch -np 7 -- ./pdgesv_port kill:rank=2,step=3
 */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

/* ScaLAPACK ships no header. */
void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int nprow, int npcol);
void Cblacs_gridinfo(int context, int* nprow, int* npcol, int* myrow, int* mycol);
void Cblacs_gridexit(int context);
int numroc_(const int* n, const int* nb, const int* me, const int* source, const int* processes);
void descinit_(int* desc, const int* m, const int* n, const int* mb, const int* nb, const int* rsrc,
               const int* csrc, const int* context, const int* lld, int* info);
void pdgesv_(const int* n, const int* nrhs, double* a, const int* ia, const int* ja,
             const int* desca, int* ipiv, double* b, const int* ib, const int* jb, const int* descb,
             int* info);

enum { N = 600, NB = 32, NPROW = 2, NPCOL = 2 };
static const int n = N, nb = NB, zero = 0, one = 1;

/* B is made from a known X, whose entries are positive. */
static double a_at(int i, int j) { return sin((i + 1.0) * (j + 1.0) * (i + 2.0 * j + 1.0)); }
static double x_at(int j) { return 1.0 + (double)j / N; }
static double b_at(int i, int column) {
  (void)column;
  double sum = 0;
  for (int j = 0; j < N; ++j) sum += a_at(i, j) * x_at(j);
  return sum;
}

static int global_index(int local, int me, int processes) {
  return (local / NB * processes + me) * NB + local % NB;
}

/* Returns this rank's part of a matrix of N rows, and sets the descriptor. */
static double* distribute(int context, int cols, double (*at)(int, int), int* desc) {
  int nprow, npcol, myrow, mycol, info;
  Cblacs_gridinfo(context, &nprow, &npcol, &myrow, &mycol);
  const int lld = numroc_(&n, &nb, &myrow, &zero, &nprow);
  const int local_cols = numroc_(&cols, &nb, &mycol, &zero, &npcol);
  descinit_(desc, &n, &cols, &nb, &nb, &zero, &zero, &context, &lld, &info);
  double* values = calloc((size_t)lld * (size_t)local_cols + 1, sizeof *values);
  if (values == NULL || info != 0) exit(EXIT_FAILURE);
  for (int j = 0; j < local_cols; ++j) {
    for (int i = 0; i < lld; ++i)
      values[i + j * lld] = at(global_index(i, myrow, nprow), global_index(j, mycol, npcol));
  }
  return values;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm comm = MPI_COMM_WORLD;
  int context, nprow, npcol, myrow, mycol, desca[9], descb[9];
  Cblacs_get(-1, 0, &context);
  Cblacs_gridinit(&context, "Row", NPROW, NPCOL);
  Cblacs_gridinfo(context, &nprow, &npcol, &myrow, &mycol); /* -1 outside the grid. */
  double* a = myrow >= 0 ? distribute(context, N, a_at, desca) : NULL;
  double* b = myrow >= 0 ? distribute(context, 1, b_at, descb) : NULL;
  double x[N] = {0};

  int info = 0, ipiv[N + NB];
  if (myrow >= 0) pdgesv_(&n, &one, a, &one, &one, desca, ipiv, b, &one, &one, descb, &info);
  if (info != 0) exit(info);

  /* Each rank puts in its own rows of X, and then all ranks have the whole. */
  for (int i = 0; b != NULL && mycol == 0 && global_index(i, myrow, nprow) < N; ++i)
    x[global_index(i, myrow, nprow)] = b[i];
  MPI_Allreduce(MPI_IN_PLACE, x, N, MPI_DOUBLE, MPI_MAX, comm);

  int rank, ranks, right = 0;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  for (int j = 0; j < N; ++j) right += fabs(x[j] - x_at(j)) < 1e-9;
  if (rank == 0) printf("%d ranks, %d of %d entries of X are right\n", ranks, right, N);
  free(a);
  free(b);
  if (myrow >= 0) Cblacs_gridexit(context);
  MPI_Finalize();
  return right == N ? EXIT_SUCCESS : EXIT_FAILURE;
}
