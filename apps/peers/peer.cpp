// Times ScaLAPACK's pdgesv or pdgemm on all ranks, or OpenBLAS's threaded dgesv, dsgesv or dgemm on
// one, and prints the figures under the names of hotlu's report.
#include <cblas.h>
#include <fmt/core.h>
#include <mpi.h>

#include "apps/formats/words.hpp"
#include "apps/peers/grid.hpp"

// ScaLAPACK ships no header.
extern "C" {
void dgesv_(const int* n, const int* nrhs, double* a, const int* lda, int* pivots, double* b,
            const int* ldb, int* info);
void dsgesv_(const int* n, const int* nrhs, double* a, const int* lda, int* pivots, const double* b,
             const int* ldb, double* x, const int* ldx, double* work, float* single_work,
             int* steps, int* info);
void pdgesv_(const int* n, const int* nrhs, double* a, const int* ia, const int* ja,
             const int* a_layout, int* pivots, double* b, const int* ib, const int* jb,
             const int* b_layout, int* info);
void pdgemm_(const char* transpose_a, const char* transpose_b, const int* m, const int* n,
             const int* k, const double* alpha, const double* a, const int* ia, const int* ja,
             const int* a_layout, const double* b, const int* ib, const int* jb,
             const int* b_layout, const double* beta, double* c, const int* ic, const int* jc,
             const int* c_layout);
}

namespace hotlu::peers {
namespace {

constexpr int one = 1;

/// The inner dimension of PBLAS's updates, whatever the block size. 32 is ScaLAPACK's default.
int update_depth = 32;

void print(const Grid& grid, double flops, double seconds, double residual) {
  if (grid.row > 0 || grid.col > 0) return;
  fmt::print("gflops={} residual={}\n", flops / seconds / 1e9, residual);
}

/// Times C += A B, where C is n x n. The residual checks C x, for a random x.
void time_product(bool distributed, const Grid& grid, int n, int depth) {
  Matrix a(grid, n, depth, 1), b(grid, depth, n, 2), c(grid, n, n, 3);
  Matrix x(grid, n, 1, 4), bx(grid, depth, 1, 5), y(grid, n, 1, 6);
  apply(1, b, x, 0, bx);
  apply(1, a, bx, 0, y);
  apply(1, c, x, 1, y);
  const double scale = 0x1p-53 * n * inf_norm(y);
  update_depth = grid.nb;

  const double seconds = seconds_of([&] {
    constexpr double plus = 1;
    if (!distributed) {
      return cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, depth, plus, a.data(),
                         a.stride(), b.data(), b.stride(), plus, c.data(), c.stride());
    }
    pdgemm_("N", "N", &n, &n, &depth, &plus, a.data(), &one, &one, a.layout.data(), b.data(), &one,
            &one, b.layout.data(), &plus, c.data(), &one, &one, c.layout.data());
  });

  apply(-1, c, x, 1, y);
  print(grid, 2.0 * n * n * depth, seconds, inf_norm(y) / scale);
}

void time_solve(std::string_view routine, const Grid& grid, int n) {
  Matrix a(grid, n, n, 1), b(grid, n, 1, 2), x = b;
  const int stride = a.stride();
  std::vector<int> pivots(std::size_t(stride) + std::size_t(grid.nb));
  int info = 0;
  int steps = 0;
  const std::size_t order = routine == "dsgesv" ? std::size_t(n) : 0;
  std::vector<double> work(order);
  std::vector<float> single_work(order * (order + 1));

  const double seconds = seconds_of([&] {
    if (routine == "dsgesv") {
      return dsgesv_(&n, &one, a.data(), &stride, pivots.data(), b.data(), &n, x.data(), &n,
                     work.data(), single_work.data(), &steps, &info);
    }
    if (routine == "dgesv")
      return dgesv_(&n, &one, a.data(), &stride, pivots.data(), x.data(), &n, &info);
    pdgesv_(&n, &one, a.data(), &one, &one, a.layout.data(), pivots.data(), x.data(), &one, &one,
            x.layout.data(), &info);
  });

  a = Matrix(grid, n, n, 1);
  const double scale = 0x1p-53 * n * (inf_norm(a) * inf_norm(x) + inf_norm(b));
  apply(-1, a, x, 1, b);
  print(grid, (2.0 * n / 3 + 1.5) * n * n, seconds, inf_norm(b) / scale);
}

/// False if there is no such routine for this grid.
bool time_routine(std::string_view routine, const Grid& grid, int n) {
  const bool distributed = routine.starts_with('p');
  if (!distributed && grid.rows * grid.cols > 1) return false;
  if (routine == "pdgesv" || routine == "dgesv" || routine == "dsgesv") {
    time_solve(routine, grid, n);
  } else if (routine == "pdgemm" || routine == "dgemm-square") {
    time_product(distributed, grid, n, n);
  } else if (routine == "dgemm") {
    // As much arithmetic as a solve, so that the processor's clock speed is comparable.
    time_product(distributed, grid, n, (n + 2) / 3);
  } else {
    return false;
  }
  return true;
}

}  // namespace
}  // namespace hotlu::peers

// PBLAS asks this function for its update depth, and is meant to be tuned by replacing it.
extern "C" int pilaenv_(const int* /*context*/, const char* /*precision*/) {
  return hotlu::peers::update_depth;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const auto number = [&](int i) {
    const hotlu::Index value = argc == 5 ? hotlu::formats::to_whole(argv[i]).value_or(0) : 0;
    return value > 0 && value <= 1'000'000'000 ? static_cast<int>(value) : 0;
  };
  const int n = number(2), nb = number(3), p = number(4);
  if (n == 0 || nb == 0 || p == 0 || ranks % p != 0 ||
      !hotlu::peers::time_routine(argv[1], {p, ranks / p, nb}, n)) {
    fmt::print(stderr,
               "usage: peer pdgesv|pdgemm|dgesv|dsgesv|dgemm|dgemm-square N NB P; "
               "only the first two take several ranks\n");
    MPI_Abort(MPI_COMM_WORLD, 2);
  }
  MPI_Finalize();
}
