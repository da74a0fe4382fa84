#include "tests/jobs/systems.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "apps/hpl/matrix.hpp"

using hotlu::Complex;

extern "C" {
void dgesv_(const int* n, const int* nrhs, double* a, const int* lda, int* pivots, double* b,
            const int* ldb, int* info);
void zgesv_(const int* n, const int* nrhs, Complex* a, const int* lda, int* pivots, Complex* b,
            const int* ldb, int* info);
void dgecon_(const char* norm, const int* n, const double* lu, const int* lda, const double* norm_a,
             double* rcond, double* work, int* more_work, int* info, std::size_t norm_length);
void zgecon_(const char* norm, const int* n, const Complex* lu, const int* lda,
             const double* norm_a, double* rcond, Complex* work, double* more_work, int* info,
             std::size_t norm_length);
}

namespace hotlu::test {
namespace {

template <class T>
Dense<T> zeros(Index rows, Index cols) {
  return {rows, cols, std::vector<T>(static_cast<std::size_t>(rows * cols))};
}

template <class T>
double one_norm(const Dense<T>& a) {
  double norm = 0;
  for (Index col = 0; col < a.cols; ++col) {
    double sum = 0;
    for (Index row = 0; row < a.rows; ++row) sum += std::abs(a.view()(row, col));
    norm = std::max(norm, sum);
  }
  return norm;
}

}  // namespace

template <class T>
Dense<T> random_matrix(Index rows, Index cols, unsigned seed) {
  std::mt19937_64 random(seed);
  std::uniform_real_distribution<double> draw(-1, 1);
  Dense<T> matrix = zeros<T>(rows, cols);
  for (T& value : matrix.values) {
    value = draw(random);
    if constexpr (std::is_same_v<T, Complex>) value.imag(draw(random));
  }
  return matrix;
}

template <class T>
Dense<T> read_matrix(const std::string& path) {
  return formats::testing::parse<T>(read_file(path));
}

template <class T>
void save(const Scratch& folder, const std::string& name, const Dense<T>& matrix) {
  folder.write(name, formats::testing::written(matrix, formats::OutputFormat::npy));
}

template <class T>
Dense<T> product(const Dense<T>& a, const Dense<T>& x) {
  Dense<T> b = zeros<T>(a.rows, x.cols);
  const Block<T> sum{b.values.data(), b.rows, b.cols, b.rows};
  const Block<const T> left = a.view(), right = x.view();
  for (Index col = 0; col < x.cols; ++col) {
    for (Index k = 0; k < a.cols; ++k) {
      for (Index row = 0; row < a.rows; ++row) sum(row, col) += left(row, k) * right(k, col);
    }
  }
  return b;
}

template <class T>
double error_of(const Dense<T>& x, const Dense<T>& exact) {
  constexpr double infinite = std::numeric_limits<double>::infinity();
  if (x.rows != exact.rows || x.cols != exact.cols) return infinite;
  double error = 0, size = 0;
  for (std::size_t i = 0; i < x.values.size(); ++i) {
    const double off = std::abs(x.values[i] - exact.values[i]);
    if (std::isnan(off)) return infinite;
    error = std::max(error, off);
    size = std::max(size, std::abs(exact.values[i]));
  }
  return error / size;
}

template <class T>
Lapack<T> lapack_solve(Dense<T> a, Dense<T> b) {
  const int n = static_cast<int>(a.rows), nrhs = static_cast<int>(b.cols);
  const double norm = one_norm(a);
  const auto room = static_cast<std::size_t>(a.rows * 4);
  std::vector<int> pivots(room);
  std::vector<T> work(room);
  std::vector<double> real_work(room);
  double rcond = 0;
  int info = 0;
  if constexpr (std::is_same_v<T, double>) {
    dgesv_(&n, &nrhs, a.values.data(), &n, pivots.data(), b.values.data(), &n, &info);
    if (info != 0) throw std::runtime_error("dgesv finds the matrix singular");
    dgecon_("1", &n, a.values.data(), &n, &norm, &rcond, work.data(), pivots.data(), &info, 1);
  } else {
    zgesv_(&n, &nrhs, a.values.data(), &n, pivots.data(), b.values.data(), &n, &info);
    if (info != 0) throw std::runtime_error("zgesv finds the matrix singular");
    zgecon_("1", &n, a.values.data(), &n, &norm, &rcond, work.data(), real_work.data(), &info, 1);
  }
  return {b, rcond};
}

Dense<double> bench_answer(Index n) {
  const Dense<double> a = formats::testing::load<double>(hpl::random_matrix(n), n);
  return lapack_solve<double>(a, {n, 1, hpl::random_vector(n)}).x;
}

#define INSTANTIATE(T)                                                     \
  template Dense<T> random_matrix(Index, Index, unsigned);                 \
  template Dense<T> read_matrix(const std::string&);                       \
  template void save(const Scratch&, const std::string&, const Dense<T>&); \
  template Dense<T> product(const Dense<T>&, const Dense<T>&);             \
  template double error_of(const Dense<T>&, const Dense<T>&);              \
  template Lapack<T> lapack_solve(Dense<T>, Dense<T>);
INSTANTIATE(double)
INSTANTIATE(Complex)

}  // namespace hotlu::test
