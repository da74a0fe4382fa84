// Matrices dealt out over a ScaLAPACK grid, and what the peers' timings and checks need of them.
#pragma once

#include <mpi.h>

#include <array>
#include <vector>

namespace hotlu::peers {

/// A BLACS grid of all ranks. On one rank a local array is the whole matrix, so OpenBLAS's routines
/// can share the check of ScaLAPACK's.
struct Grid {
  Grid(int process_rows, int process_cols, int block);

  int context = 0;
  int rows, cols, nb;
  int row = 0, col = 0;
};

/// Column-major, with entries like HPL's. The same seed gives the same matrix.
struct Matrix {
  Matrix(const Grid& grid, int rows, int cols, int seed);

  double* data() { return local.data(); }
  int stride() const { return layout[8]; }

  std::array<int, 9> layout{};  ///< ScaLAPACK's descriptor.
  std::vector<double> local;
};

double inf_norm(const Matrix& a);

/// y = alpha A x + beta y, for columns x and y.
void apply(double alpha, const Matrix& a, const Matrix& x, double beta, Matrix& y);

double seconds_of(const auto& work) {
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  work();
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime() - start;
}

}  // namespace hotlu::peers
