// The loops for each size of vector. Compiled here for no special processor, they run on any.
#include "kernels/substitution.hpp"

#include <gtest/gtest.h>

#include <random>

#include "kernels/right_upper.hpp"

namespace hotlu::kernels {
namespace {

/// Small whole numbers, with which every operation below is exact.
template <class T>
struct Integers {
  Integers(Index rows, Index cols)
      : memory(static_cast<std::size_t>(rows * cols)), view(packed(memory.data(), rows, cols)) {
    std::mt19937 random(static_cast<unsigned>(rows + 1000 * cols));
    for (T& entry : memory) entry = static_cast<Real<T>>(random() % 7) - 3;
  }

  std::vector<T> memory;
  View<T> view;
};

/// Expects solve(U, X U) to give X, and to leave the row below alone.
template <class T, class Solve>
void expect_division(Index rows, Index cols, const Solve& solve) {
  const Integers<T> x(rows + 1, cols), b(rows + 1, cols), u(cols, cols);
  for (Index col = 0; col < cols; ++col) {
    u.view(col, col) = col % 2 == 0 ? 2 : -1;
    for (Index row = 0; row < rows; ++row) {
      b.view(row, col) = 0;
      for (Index i = 0; i <= col; ++i) b.view(row, col) += x.view(row, i) * u.view(i, col);
    }
  }
  solve(u.view, b.view.top(rows));
  EXPECT_EQ(b.memory, x.memory) << rows << " x " << cols;
}

template <class R, Index kBytes>
void expect_both_solves() {
  for (Index cols = 1; cols <= 25; ++cols) {
    expect_division<R>(StripSolver<kBytes, R>::kRows, cols,
                       [](View<R> u, View<R> b) { StripSolver<kBytes, R>(u).solve(b); });

    const Index n = 3 * kBand<R>;
    const Integers<R> x(n + 1, cols), b(n + 1, cols), l(n, n);
    std::vector<R> bands(static_cast<std::size_t>(place_in_bands<R>(n, 0)));
    for (Index row = 0; row < n; ++row) {
      for (Index i = 0; i < row; ++i) {
        bands.data()[place_in_bands<R>(row, i)] = l.view(row, i);
        for (Index col = 0; col < cols; ++col) b.view(row, col) += l.view(row, i) * x.view(i, col);
      }
    }
    substitute_forward<kBytes>(bands.data(), b.view.top(n));
    EXPECT_EQ(b.memory, x.memory) << cols;
  }
}

TEST(Substitution, IsExactOnVectorsOfAvx2) {
  expect_both_solves<float, 32>();
  expect_both_solves<double, 32>();
}

TEST(Substitution, IsExactOnVectorsOfAvx512) {
  expect_both_solves<float, 64>();
  expect_both_solves<double, 64>();
}

TEST(Substitution, TheSolveForLTakesAnyShapeAndType) {
  for (const Index cols : {5, 33, 64, 256, 263}) {
    for (const Index rows : {0, 7, 32, 77}) {
      expect_division<float>(rows, cols, solve_right_upper<float>);
      expect_division<double>(rows, cols, solve_right_upper<double>);
      expect_division<Complex>(rows, cols, solve_right_upper<Complex>);
    }
  }
}

}  // namespace
}  // namespace hotlu::kernels
