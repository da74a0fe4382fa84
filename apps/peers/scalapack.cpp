// Times ScaLAPACK's pdgesv on all ranks of the job.
#include <mpi.h>

#include <array>
#include <vector>

#include "apps/peers/peer.hpp"

// ScaLAPACK ships no header.
extern "C" {
void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int rows, int cols);
void Cblacs_gridinfo(int context, int* rows, int* cols, int* row, int* col);
void Cblacs_gridexit(int context);
int numroc_(const int* n, const int* nb, const int* process, const int* first, const int* count);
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

namespace hotlu::peers {
namespace {

void time_pdgesv(int n, int nb, int p, int q) {
  constexpr int zero = 0, one = 1;
  int context = 0, row = 0, col = 0;
  Cblacs_get(-1, 0, &context);
  Cblacs_gridinit(&context, "Row", p, q);
  Cblacs_gridinfo(context, &p, &q, &row, &col);
  const int rows = numroc_(&n, &nb, &row, &zero, &p);
  const int cols = numroc_(&n, &nb, &col, &zero, &q);
  const std::uint64_t seed = 2 * static_cast<std::uint64_t>(row * q + col);
  RandomMatrix a(rows, cols, seed), b(rows, 1, seed + 1), x(rows, 1, seed + 1);
  using Descriptor = std::array<int, 9>;
  const Descriptor square{1, context, n, n, nb, nb, 0, 0, a.stride()};
  const Descriptor column{1, context, n, 1, nb, nb, 0, 0, b.stride()};

  std::vector<int> pivots(static_cast<std::size_t>(rows) + static_cast<std::size_t>(nb));
  int info = 0;
  MPI_Barrier(MPI_COMM_WORLD);
  const double seconds = seconds_of([&] {
    pdgesv_(&n, &one, a.data(), &one, &one, square.data(), pivots.data(), x.data(), &one, &one,
            column.data(), &info);
    MPI_Barrier(MPI_COMM_WORLD);
  });

  std::vector<double> work(pivots.size());
  const auto norm_of = [&](const RandomMatrix& matrix, const Descriptor& layout) {
    return pdlange_("I", &n, &layout[3], matrix.data(), &one, &one, layout.data(), work.data(), 1);
  };
  a.restore();
  InfinityNorms norms{.a = norm_of(a, square), .b = norm_of(b, column), .x = norm_of(x, column)};
  // b -= A x
  constexpr double minus = -1, plus = 1;
  pdgemv_("N", &n, &n, &minus, a.data(), &one, &one, square.data(), x.data(), &one, &one,
          column.data(), &one, &plus, b.data(), &one, &one, column.data(), &one);
  norms.residual = norm_of(b, column);
  if (row == 0 && col == 0) print_solve(n, seconds, norms);
  Cblacs_gridexit(context);
}

}  // namespace
}  // namespace hotlu::peers

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const auto argument = [&](int index) {
    return argc == 4 ? hotlu::peers::parse_positive(argv[index]) : std::nullopt;
  };
  const std::optional<int> n = argument(1), nb = argument(2), p = argument(3);
  if (!n || !nb || !p || ranks % *p != 0) {
    fmt::print(stderr, "usage: peer_scalapack N NB P, on a multiple of P ranks\n");
    MPI_Finalize();
    return 2;
  }
  hotlu::peers::time_pdgesv(*n, *nb, *p, ranks / *p);
  MPI_Finalize();
}
