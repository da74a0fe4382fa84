#include "apps/peers/grid.hpp"

#include <random>

// ScaLAPACK ships no header.
extern "C" {
void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int rows, int cols);
void Cblacs_gridinfo(int context, int* rows, int* cols, int* row, int* col);
int numroc_(const int* n, const int* nb, const int* process, const int* first, const int* count);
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

constexpr int zero = 0, one = 1;

/// A stride of an odd number of cache lines, so that a row does not fall into one cache set.
int stride_for(int rows) { return (rows + 7) / 16 * 16 + 8; }

}  // namespace

Grid::Grid(int process_rows, int process_cols, int block)
    : rows(process_rows), cols(process_cols), nb(block) {
  Cblacs_get(-1, 0, &context);
  Cblacs_gridinit(&context, "Row", rows, cols);
  Cblacs_gridinfo(context, &rows, &cols, &row, &col);
}

Matrix::Matrix(const Grid& grid, int rows, int cols, int seed) {
  const int own_rows = numroc_(&rows, &grid.nb, &grid.row, &zero, &grid.rows);
  const int own_cols = numroc_(&cols, &grid.nb, &grid.col, &zero, &grid.cols);
  layout = {1, grid.context, rows, cols, grid.nb, grid.nb, 0, 0, stride_for(own_rows)};
  local.resize(std::size_t(stride()) * std::size_t(own_cols));
  std::seed_seq seeds{seed, grid.row, grid.col};
  std::mt19937_64 bits(seeds);
  for (double& entry : local) entry = double(bits() >> 11) * 0x1p-53 - 0.5;
}

double inf_norm(const Matrix& a) {
  std::vector<double> work(std::size_t(a.stride()) + std::size_t(a.layout[4]));
  return pdlange_("I", &a.layout[2], &a.layout[3], a.local.data(), &one, &one, a.layout.data(),
                  work.data(), 1);
}

void apply(double alpha, const Matrix& a, const Matrix& x, double beta, Matrix& y) {
  pdgemv_("N", &a.layout[2], &a.layout[3], &alpha, a.local.data(), &one, &one, a.layout.data(),
          x.local.data(), &one, &one, x.layout.data(), &one, &beta, y.data(), &one, &one,
          y.layout.data(), &one);
}

}  // namespace hotlu::peers
