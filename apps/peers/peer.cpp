// Times ScaLAPACK's pdgesv on all ranks, or OpenBLAS's threaded dgesv or dgemm on one, and prints
// the figures under the names of hotlu's report.
#include <cblas.h>
#include <fmt/core.h>
#include <mpi.h>

#include <array>
#include <random>
#include <vector>

#include "apps/formats/words.hpp"

// ScaLAPACK ships no header.
extern "C" {
void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int rows, int cols);
void Cblacs_gridinfo(int context, int* rows, int* cols, int* row, int* col);
int numroc_(const int* n, const int* nb, const int* process, const int* first, const int* count);
void dgesv_(const int* n, const int* nrhs, double* a, const int* lda, int* pivots, double* b,
            const int* ldb, int* info);
void pdgesv_(const int* n, const int* nrhs, double* a, const int* ia, const int* ja,
             const int* a_layout, int* pivots, double* b, const int* ib, const int* jb,
             const int* b_layout, int* info);
void pdgemv_(const char* transpose, const int* m, const int* n, const double* alpha,
             const double* a, const int* ia, const int* ja, const int* a_layout, const double* x,
             const int* ix, const int* jx, const int* x_layout, const int* x_step,
             const double* beta, double* y, const int* iy, const int* jy, const int* y_layout,
             const int* y_step);
double pdlange_(const char* norm, const int* m, const int* n, const double* a, const int* ia,
                const int* ja, const int* layout, double* work, std::size_t norm_length);
}

namespace {

using LocalArray = std::vector<double>;

/// An odd number of cache lines, so that a row does not fall into one cache set.
int stride_for(int rows) { return (rows + 7) / 16 * 16 + 8; }

/// Column-major, with entries like HPL's.
LocalArray random_array(int rows, int cols, int seed) {
  LocalArray array(std::size_t(stride_for(rows)) * std::size_t(cols));
  std::mt19937_64 bits(static_cast<std::uint64_t>(seed));
  for (double& entry : array) entry = double(bits() >> 11) * 0x1p-53 - 0.5;
  return array;
}

double seconds_of(const auto& work) {
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  work();
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime() - start;
}

/// An n x n update with as much arithmetic as a solve, so that it meets the same clock speed.
void time_dgemm(int n) {
  const int depth = (n + 2) / 3;
  LocalArray a = random_array(n, depth, 1), b = random_array(depth, n, 2),
             c = random_array(n, n, 3);
  const double seconds = seconds_of([&] {
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, depth, -1, a.data(), stride_for(n),
                b.data(), stride_for(depth), 1, c.data(), stride_for(n));
  });
  fmt::print("gflops={}\n", 2.0 * n * n * depth / seconds / 1e9);
}

/// On a 1x1 grid the local array is the whole matrix, so dgesv shares the check with pdgesv.
void time_solve(bool distributed, int n, int nb, int p, int q) {
  constexpr int zero = 0, one = 1;
  int context = 0, row = 0, col = 0, info = 0;
  Cblacs_get(-1, 0, &context);
  Cblacs_gridinit(&context, "Row", p, q);
  Cblacs_gridinfo(context, &p, &q, &row, &col);
  const int rows = numroc_(&n, &nb, &row, &zero, &p), cols = numroc_(&n, &nb, &col, &zero, &q);
  const int stride = stride_for(rows), seed = 2 * (row * q + col);
  LocalArray a = random_array(rows, cols, seed), b = random_array(rows, 1, seed + 1), x = b;
  const std::array square{1, context, n, n, nb, nb, 0, 0, stride};
  const std::array column{1, context, n, 1, nb, nb, 0, 0, stride};
  std::vector<int> pivots(std::size_t(rows) + std::size_t(nb));

  const double seconds = seconds_of([&] {
    if (!distributed)
      return dgesv_(&n, &one, a.data(), &stride, pivots.data(), x.data(), &n, &info);
    pdgesv_(&n, &one, a.data(), &one, &one, square.data(), pivots.data(), x.data(), &one, &one,
            column.data(), &info);
  });

  std::vector<double> work(pivots.size());
  const auto norm = [&](const LocalArray& array, const std::array<int, 9>& layout) {
    return pdlange_("I", &n, &layout[3], array.data(), &one, &one, layout.data(), work.data(), 1);
  };
  a = random_array(rows, cols, seed);
  const double scale = 0x1p-53 * n * (norm(a, square) * norm(x, column) + norm(b, column));
  // b -= A x
  constexpr double minus = -1, plus = 1;
  pdgemv_("N", &n, &n, &minus, a.data(), &one, &one, square.data(), x.data(), &one, &one,
          column.data(), &one, &plus, b.data(), &one, &one, column.data(), &one);
  const double residual = norm(b, column) / scale;
  if (row > 0 || col > 0) return;
  fmt::print("gflops={} residual={}\n", (2.0 * n / 3 + 1.5) * n * n / seconds / 1e9, residual);
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const auto number = [&](int i) {
    const hotlu::Index value = argc == 5 ? hotlu::formats::to_whole(argv[i]).value_or(0) : 0;
    return value > 0 && value <= 1'000'000'000 ? static_cast<int>(value) : 0;
  };
  const int n = number(2), nb = number(3), p = number(4);
  const std::string_view routine = n > 0 && nb > 0 && p > 0 && ranks % p == 0 ? argv[1] : "";
  if (routine == "pdgesv" || (routine == "dgesv" && ranks == 1)) {
    time_solve(routine == "pdgesv", n, nb, p, ranks / p);
  } else if (routine == "dgemm" && ranks == 1) {
    time_dgemm(n);
  } else {
    fmt::print(stderr, "usage: peer pdgesv|dgesv|dgemm N NB P; only pdgesv takes several ranks\n");
    MPI_Abort(MPI_COMM_WORLD, 2);
  }
  MPI_Finalize();
}
