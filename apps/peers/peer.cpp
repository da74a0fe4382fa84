// Times a routine of ScaLAPACK on all ranks, or one of the threaded OpenBLAS on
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
void dposv_(const char* triangle, const int* n, const int* nrhs, double* a, const int* lda,
            double* b, const int* ldb, int* info, std::size_t triangle_length);
void pdposv_(const char* triangle, const int* n, const int* nrhs, double* a, const int* ia,
             const int* ja, const int* a_layout, double* b, const int* ib, const int* jb,
             const int* b_layout, int* info, std::size_t triangle_length);
void dgels_(const char* transpose, const int* m, const int* n, const int* nrhs, double* a,
            const int* lda, double* b, const int* ldb, double* work, const int* work_size,
            int* info, std::size_t transpose_length);
void pdgels_(const char* transpose, const int* m, const int* n, const int* nrhs, double* a,
             const int* ia, const int* ja, const int* a_layout, double* b, const int* ib,
             const int* jb, const int* b_layout, double* work, const int* work_size, int* info,
             std::size_t transpose_length);
void pdelset_(double* a, const int* row, const int* col, const int* layout, const double* value);
void pdsymv_(const char* triangle, const int* n, const double* alpha, const double* a,
             const int* ia, const int* ja, const int* a_layout, const double* x, const int* ix,
             const int* jx, const int* x_layout, const int* x_step, const double* beta, double* y,
             const int* iy, const int* jy, const int* y_layout, const int* y_step);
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

Matrix definite_matrix(const Grid& grid, int n) {
  Matrix a(grid, n, n, 1);
  const double diagonal = n;
  for (int i = 1; i <= n; ++i) pdelset_(a.data(), &i, &i, a.layout.data(), &diagonal);
  return a;
}

void time_cholesky(bool distributed, const Grid& grid, int n) {
  Matrix a = definite_matrix(grid, n), b(grid, n, 1, 2), x = b;
  const int stride = a.stride();
  int info = 0;
  const double seconds = seconds_of([&] {
    if (!distributed) return dposv_("L", &n, &one, a.data(), &stride, x.data(), &n, &info, 1);
    pdposv_("L", &n, &one, a.data(), &one, &one, a.layout.data(), x.data(), &one, &one,
            x.layout.data(), &info, 1);
  });

  a = definite_matrix(grid, n);
  const double scale = 0x1p-53 * n * (inf_norm(a) * inf_norm(x) + inf_norm(b));
  constexpr double minus = -1, plus = 1;
  pdsymv_("L", &n, &minus, a.data(), &one, &one, a.layout.data(), x.data(), &one, &one,
          x.layout.data(), &one, &plus, b.data(), &one, &one, b.layout.data(), &one);
  print(grid, (2.0 * n / 3 + 1.5) * n * n / 2, seconds, inf_norm(b) / scale);
}

/// The residual is that of A^T (b - A x) = 0.
void time_least_squares(bool distributed, const Grid& grid, int m, int n) {
  Matrix a(grid, m, n, 1), b(grid, m, 1, 2), x = b, gradient(grid, n, 1, 3);
  const int stride = a.stride();
  int info = 0;
  std::vector<double> work(1);
  const auto solve = [&](int size) {
    if (!distributed)
      return dgels_("N", &m, &n, &one, a.data(), &stride, x.data(), &m, work.data(), &size, &info,
                    1);
    pdgels_("N", &m, &n, &one, a.data(), &one, &one, a.layout.data(), x.data(), &one, &one,
            x.layout.data(), work.data(), &size, &info, 1);
  };
  solve(-1);
  work.resize(static_cast<std::size_t>(work.front()));
  const double seconds = seconds_of([&] { solve(static_cast<int>(work.size())); });

  a = Matrix(grid, m, n, 1);
  const double scale = 0x1p-53 * m * inf_norm(a) * inf_norm(b);
  apply(-1, a, x, 1, b);
  constexpr double plus = 1, zero = 0;
  pdgemm_("T", "N", &n, &one, &m, &plus, a.data(), &one, &one, a.layout.data(), b.data(), &one,
          &one, b.layout.data(), &zero, gradient.data(), &one, &one, gradient.layout.data());
  print(grid, 2.0 * n * n * (m - n / 3.0), seconds, inf_norm(gradient) / scale);
}

/// False if there is no such routine for this grid.
bool time_routine(std::string_view routine, const Grid& grid, int n, int rows) {
  const bool distributed = routine.starts_with('p');
  if (!distributed && grid.rows * grid.cols > 1) return false;
  if (routine == "pdgesv" || routine == "dgesv" || routine == "dsgesv") {
    time_solve(routine, grid, n);
  } else if (routine == "pdposv" || routine == "dposv") {
    time_cholesky(distributed, grid, n);
  } else if ((routine == "pdgels" || routine == "dgels") && rows >= n) {
    time_least_squares(distributed, grid, rows, n);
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
    const hotlu::Index value =
        argc >= 5 && i < argc ? hotlu::formats::to_whole(argv[i]).value_or(0) : 0;
    return value > 0 && value <= 1'000'000'000 ? static_cast<int>(value) : 0;
  };
  const int n = number(2), nb = number(3), p = number(4);
  if (n == 0 || nb == 0 || p == 0 || ranks % p != 0 ||
      !hotlu::peers::time_routine(argv[1], {p, ranks / p, nb}, n, number(5))) {
    fmt::print(stderr,
               "usage: peer [p]dgesv|[p]dposv|[p]dgemm|dsgesv|dgemm-square N NB P, or peer "
               "[p]dgels N NB P ROWS; "
               "only those with the p take several ranks\n");
    MPI_Abort(MPI_COMM_WORLD, 2);
  }
  MPI_Finalize();
}
