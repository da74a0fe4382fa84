// Times OpenBLAS's threaded dgesv, or its dgemm as the ceiling of any solver.
#include <cblas.h>

#include <vector>

#include "apps/peers/peer.hpp"

extern "C" {
void dgesv_(const int* n, const int* nrhs, double* a, const int* lda, int* pivots, double* b,
            const int* ldb, int* info);
double dlange_(const char* norm, const int* m, const int* n, const double* a, const int* lda,
               double* work, std::size_t norm_length);
}

namespace hotlu::peers {
namespace {

void time_dgesv(int n) {
  constexpr int one = 1;
  RandomMatrix a(n, n, 1), b(n, 1, 2), x(n, 1, 2);
  std::vector<int> pivots(static_cast<std::size_t>(n));
  int info = 0;
  const double seconds = seconds_of([&] {
    dgesv_(&n, &one, a.data(), &a.stride(), pivots.data(), x.data(), &x.stride(), &info);
  });

  std::vector<double> work(pivots.size());
  const auto norm_of = [&](const RandomMatrix& matrix, int cols) {
    return dlange_("I", &n, &cols, matrix.data(), &matrix.stride(), work.data(), 1);
  };
  a.restore();
  InfinityNorms norms{.a = norm_of(a, n), .b = norm_of(b, 1), .x = norm_of(x, 1)};
  // b -= A x
  cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, -1, a.data(), a.stride(), x.data(), 1, 1, b.data(),
              1);
  norms.residual = norm_of(b, 1);
  print_solve(n, seconds, norms);
}

/// An n x n update of the depth that makes it as much arithmetic as a solve, so
/// that it meets the same caches and the same clock speed.
void time_dgemm(int n) {
  const int depth = (n + 2) / 3;
  const RandomMatrix a(n, depth, 1), b(depth, n, 2), c(n, n, 3);
  const double seconds = seconds_of([&] {
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, depth, -1, a.data(), a.stride(),
                b.data(), b.stride(), 1, c.data(), c.stride());
  });
  fmt::print("gflops={}\n", 2.0 * n * n * depth / seconds / 1e9);
}

}  // namespace
}  // namespace hotlu::peers

int main(int argc, char** argv) {
  using namespace hotlu::peers;
  const std::string_view routine = argc > 1 ? argv[1] : "";
  const std::optional<int> n = argc == 3 ? parse_positive(argv[2]) : std::nullopt;
  if (routine == "config") {
    fmt::print("{}\n", openblas_get_config());
  } else if (routine == "dgesv" && n) {
    time_dgesv(*n);
  } else if (routine == "dgemm" && n) {
    time_dgemm(*n);
  } else {
    fmt::print(stderr, "usage: peer_openblas dgesv N | dgemm N | config\n");
    return 2;
  }
}
