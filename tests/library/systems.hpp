// Linear systems with a known solution, in each form that the library takes.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <span>
#include <type_traits>

#include "hotlu/types.hpp"

namespace hotlu::test {

template <class T>
struct Dense {
  Index rows;
  Index cols;
  std::vector<T> values = std::vector<T>(static_cast<std::size_t>(rows * cols));

  T& operator()(Index row, Index col) { return values[static_cast<std::size_t>(row + col * rows)]; }
  T operator()(Index row, Index col) const {
    return values[static_cast<std::size_t>(row + col * rows)];
  }

  void copy_to(Index row, Index col, Block<T> block) const {
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) block(i, j) = (*this)(row + i, col + j);
    }
  }
  Matrix<T> generated() const {
    return Generated<T>{rows, cols, std::bind_front(&Dense::copy_to, *this)};
  }
};

template <class T>
Dense<T> random_matrix(Index rows, Index cols, unsigned seed) {
  using Part = decltype(std::real(T()));
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> next(-1, 1);
  Dense<T> matrix{rows, cols};
  for (T& value : matrix.values) {
    value = static_cast<Part>(next(random));
    if constexpr (!std::is_same_v<T, Part>) value.imag(static_cast<Part>(next(random)));
  }
  return matrix;
}

/// Systems of one order share their A.
template <class T>
struct System {
  System(Index n, Index right_hand_sides, unsigned seed = 2)
      : a(random_matrix<T>(n, n, 1)),
        x(random_matrix<T>(n, right_hand_sides, seed)),
        b{n, right_hand_sides} {
    for (Index j = 0; j < right_hand_sides; ++j) {
      for (Index k = 0; k < n; ++k) {
        for (Index i = 0; i < n; ++i) b(i, j) += a(i, k) * x(k, j);
      }
    }
  }

  void expect_solved_by(const std::vector<T>& answer) const {
    ASSERT_EQ(answer.size(), x.values.size());
    for (std::size_t i = 0; i < answer.size(); ++i) {
      ASSERT_LT(std::abs(answer[i] - x.values[i]), 1e-10) << "element " << i;
    }
  }
  void expect_solved_by(const Solution<T>& solution) const {
    ASSERT_EQ(solution.status, Status::solved) << solution.message;
    expect_solved_by(solution.x);
  }

  Dense<T> a, x, b;
};

struct Layout {
  Grid grid;
  Index row_block = 1;
  Index col_block = 1;
  bool row_major = true;
  int first_row = 0;
  int first_col = 0;
};

/// One rank's share of a matrix, with NaN between its columns. Expects that nothing changes it.
template <class T>
class LocalArray {
 public:
  LocalArray(const Dense<T>& whole, const Layout& layout, int rank)
      : description_{whole.rows,  whole.cols,       layout.row_block, layout.col_block,
                     layout.grid, layout.row_major, layout.first_row, layout.first_col} {
    const auto [p, q] = layout.grid;
    if (rank >= p * q) return;
    const auto rows = dealt(whole.rows, layout.row_block, layout.first_row, p,
                            layout.row_major ? rank / q : rank % p);
    const auto cols = dealt(whole.cols, layout.col_block, layout.first_col, q,
                            layout.row_major ? rank % q : rank / p);
    const auto gap = static_cast<std::size_t>(rank) + 1;
    for (const Index col : cols) {
      for (const Index row : rows) values_.push_back(whole(row, col));
      values_.insert(values_.end(), gap,
                     std::numeric_limits<decltype(std::real(T()))>::quiet_NaN());
    }
    original_ = values_;
    description_.local = values_.data();
    description_.stride = static_cast<Index>(rows.size() + gap);
  }
  LocalArray(const LocalArray&) = delete;
  LocalArray& operator=(const LocalArray&) = delete;
  ~LocalArray() {
    EXPECT_TRUE(
        std::ranges::equal(std::as_bytes(std::span(values_)), std::as_bytes(std::span(original_))))
        << "the caller's array was changed";
  }

  const BlockCyclic<T>& description() const { return description_; }
  Matrix<T> matrix() const { return description_; }

 private:
  /// The indices that `me` gets when blocks are dealt out like cards.
  static std::vector<Index> dealt(Index count, Index block, int first, int processes, int me) {
    std::vector<Index> mine;
    for (Index i = 0; i < count; ++i) {
      if ((first + i / block) % processes == me) mine.push_back(i);
    }
    return mine;
  }

  BlockCyclic<T> description_;
  std::vector<T> values_;
  std::vector<T> original_;
};

}  // namespace hotlu::test
