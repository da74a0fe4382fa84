#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "kernels/blas.hpp"
#include "kernels/compensated.hpp"
#include "kernels/magnitudes.hpp"
#include "kernels/norms.hpp"
#include "kernels/panel.hpp"
#include "kernels/swaps.hpp"
#include "kernels/unit_lower.hpp"
#include "kernels/wide.hpp"

namespace hotlu::kernels {
namespace {

TEST(Swaps, HaveTheEffectOfExchangingRowsInTurn) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 500; ++trial) {
    const Index height = 1 + trial % 7;
    const Index rows = height + trial % 5;
    std::vector<double> expected(static_cast<std::size_t>(rows));
    std::iota(expected.begin(), expected.end(), 0);
    std::vector<double> column = expected;
    const View<double> e = packed(expected.data(), rows, 1);
    std::vector<Index> pivots;
    for (Index row = 0; row < height; ++row) {
      pivots.push_back(std::uniform_int_distribution<Index>(row, rows - 1)(random));
      std::swap(e(row, 0), e(pivots.back(), 0));
    }

    // The first half of the exchanges are made as if with another rank.
    const Swaps swaps = resolve_swaps(pivots);
    const auto remote = std::span(swaps.exchanges).first(swaps.exchanges.size() / 2);
    const auto local = std::span(swaps.exchanges).subspan(remote.size());
    std::vector<double> up(remote.size());
    std::vector<double> down(remote.size());
    const View<double> a = packed(column.data(), rows, 1);
    const View<double> rising = packed(up.data(), std::ssize(up), 1);
    const RemoteRows<double> other{remote, rising, packed(down.data(), std::ssize(down), 1)};
    gather_rows<double>(a, remote, rising);
    swap_rows<double>(a.top(height), swaps.moves, a, local, {&other, 1});
    scatter_rows<double>(other.sinking, remote, a);
    ASSERT_EQ(column, expected) << "trial " << trial;
  }
}

TEST(Blas, TheShortestSolutionSpreadsItsWeight) {
  std::vector<double> a{1, 1, 1, 1};
  std::vector<double> b{2, 0, 0, 0};
  solve_minimum_norm(packed(a.data(), 1, 4), packed(b.data(), 4, 1));
  for (const double entry : b) EXPECT_DOUBLE_EQ(entry, 0.5);
}

TEST(Blas, RefusesSizesThatItsIntegersCannotHold) {
  double entry = 0;
  const View<double> tall = packed(&entry, Index{1} << 31, 1);
  EXPECT_THROW(axpy<double>(1, tall, tall), std::length_error);
}

template <class T>
std::vector<T> random_entries(Index count, std::mt19937& random) {
  std::uniform_real_distribution<Real<T>> uniform(-0.5, 0.5);
  std::vector<T> entries(static_cast<std::size_t>(count));
  for (T& entry : entries) {
    entry = uniform(random);
    if constexpr (!is_real<T>) entry.imag(uniform(random));
  }
  return entries;
}

/// Entry (row, col) of L X, for the unit lower trapezoid of `l` and the first `depth` rows of X.
template <class T>
T lower_times(View<T> l, View<T> x, Index row, Index col, Index depth) {
  T sum = row < depth ? x(row, col) : T(0);
  for (Index k = 0; k < std::min(row, depth); ++k) sum += l(row, k) * x(k, col);
  return sum;
}

template <class T>
class Factors : public testing::Test {};
using Scalars = testing::Types<double, Complex>;
TYPED_TEST_SUITE(Factors, Scalars);

template <class T>
class OwnKernels : public testing::Test {};
using AllScalars = testing::Types<double, Complex, float, std::complex<float>>;
TYPED_TEST_SUITE(OwnKernels, AllScalars);

// The second half of the terms cancels the first, and leaves a tiny term that plain sums lose.
TYPED_TEST(OwnKernels, ACompensatedProductKeepsWhatCancellationLeaves) {
  using T = TypeParam;
  if (!uses_own_kernels()) GTEST_SKIP();
  std::mt19937 random(5);
  constexpr Index kRows = 1100;
  constexpr Index kHalf = 9;
  std::vector<T> entries = random_entries<T>(kRows * (2 * kHalf + 1), random);
  std::vector<T> factors = random_entries<T>(2 * kHalf + 1, random);
  const View<T> a = packed(entries.data(), kRows, 2 * kHalf + 1);
  const View<T> x = packed(factors.data(), a.cols, 1);
  x(0, 0) *= Real<T>(0x1p-40);
  for (Index col = 1; col <= kHalf; ++col) {
    std::copy_n(a.column(col), kRows, a.column(col + kHalf));
    x(col + kHalf, 0) = -x(col, 0);
  }
  std::vector<Wide<T>> y(kRows);
  std::vector<Extended> sizes(kRows);
  add_compensated_product<T>(a, x, packed(y.data(), kRows, 1), packed(sizes.data(), kRows, 1));
  for (Index row = 0; row < kRows; ++row) {
    Extended size = 0;
    for (Index col = 0; col < a.cols; ++col)
      size += abs1(Wide<T>(a(row, col))) * abs1(Wide<T>(x(col, 0)));
    ASSERT_LT(abs1(y.data()[row] - wide_product(a(row, 0), x(0, 0))), 1e-28);
    ASSERT_LT(std::abs(sizes.data()[row] - size), 1e-14);
  }
}

// The sizes leave every remainder of bands and strips. With -1 all below the diagonal, inv(L) has
// entries up to 2^(n - 2).
TYPED_TEST(OwnKernels, TheSolveForUIsBackwardStableAndStaysInItsRows) {
  using T = TypeParam;
  std::mt19937 random(3);
  for (const Index n : {1, 7, 8, 9, 16, 17, 32, 47, 100}) {
    for (Index cols = 1; cols <= 13; ++cols) {
      std::vector<T> triangle = random_entries<T>(n * n, random);
      for (T& entry : triangle)
        entry = cols % 2 == 0 ? entry / Real<T>(99) - Real<T>(1) : entry / Real<T>(4);
      const View<T> l = packed(triangle.data(), n, n);
      std::vector<T> before = random_entries<T>((n + 1) * cols, random);
      std::vector<T> after = before;
      const View<T> b = packed(before.data(), n + 1, cols);
      const View<T> x = packed(after.data(), n + 1, cols);

      UnitLower<T>(l).solve(x.top(n));
      const double bound = 9 * kEpsilon<T> * static_cast<double>(n) * largest_entry(x);
      for (Index col = 0; col < cols; ++col) {
        for (Index row = 0; row < n; ++row)
          ASSERT_LE(std::abs(lower_times(l, x, row, col, n) - b(row, col)), bound) << n;
        ASSERT_EQ(x(n, col), b(n, col));
      }
    }
  }
}

TYPED_TEST(Factors, APanelIsPLUWithNoLargeEntryInL) {
  using T = TypeParam;
  // |re| + |im| picks a complex pivot, and overstates its size by up to sqrt(2).
  const double largest_multiplier = std::is_same_v<T, double> ? 1 : std::sqrt(2.0);
  std::mt19937 random(4);
  for (const Index cols : {1, 2, 3, 16, 17, 40, 67}) {
    for (const Index rows : {cols, cols + 1, 3 * cols}) {
      std::vector<T> before = random_entries<T>(rows * cols, random);
      std::vector<T> after = before;
      const View<T> a = packed(before.data(), rows, cols);
      const View<T> lu = packed(after.data(), rows, cols);
      std::vector<Index> pivots(static_cast<std::size_t>(cols));

      factor_panel<T>(lu, pivots);
      for (Index col = 0; col < cols; ++col) {
        for (Index row = 0; const Index pivot : pivots) std::swap(a(row++, col), a(pivot, col));
        for (Index row = 0; row < rows; ++row) {
          ASSERT_LE(std::abs(lower_times(lu, lu, row, col, col + 1) - a(row, col)), 1e-13);
          ASSERT_TRUE(row <= col || std::abs(lu(row, col)) <= largest_multiplier);
        }
      }
    }
  }
}

TYPED_TEST(Factors, ThePivotRowsAloneGiveTheSameFactors) {
  using T = TypeParam;
  constexpr Index kRows = 2100;  // More than two blocks of rows.
  constexpr Index kCols = 40;
  std::mt19937 random(5);
  std::vector<T> before = random_entries<T>(kRows * kCols, random);
  std::vector<T> after = before;
  const View<T> a = packed(before.data(), kRows, kCols);
  const View<T> lu = packed(after.data(), kRows, kCols);
  const ParallelFor backwards = [](Index count, const std::function<void(Index)>& body) {
    while (count > 0) body(--count);
  };

  std::vector<Index> pivots(kCols);
  factor_panel<T>(lu, pivots, backwards);
  ASSERT_EQ(pivots_for(pivot_rows(pivots, kRows)), pivots);
  for (Index col = 0; col < kCols; ++col) {
    for (Index row = 0; const Index pivot : pivots) std::swap(a(row++, col), a(pivot, col));
  }
  divide_by_upper<T>(a.below(kCols), lu);
  for (Index col = 0; col < kCols; ++col) {
    for (Index row = kCols; row < kRows; ++row)
      ASSERT_LE(std::abs(a(row, col) - lu(row, col)), 1e-12);
  }
}

TEST(Panel, FindsARowThatEarlierExchangesHaveMoved) {
  EXPECT_EQ(pivots_for(std::vector<Index>{1, 7, 0, 2}), (std::vector<Index>{1, 7, 7, 7}));
}

TEST(Panel, SolvesForLPastZeroAndTinyPivots) {
  const std::vector<double> u{0, 0, 0x1p-1070, 0x1p-1070};
  std::vector<double> a{0.25, 0x1p-1071};
  divide_by_upper<double>(packed(a.data(), 1, 2), packed(u.data(), 2, 2));
  EXPECT_EQ(a, (std::vector<double>{0.25, 0.25}));
}

TEST(Panel, LeavesAZeroPivotOnTheDiagonalAndGoesOn) {
  std::vector<double> a{0, 0, 0, 1, 2, 4};
  std::vector<Index> pivots(2);
  factor_panel<double>(packed(a.data(), 3, 2), pivots);
  EXPECT_EQ(a, (std::vector<double>{0, 0, 0, 1, 4, 0.5}));
  EXPECT_EQ(pivots, (std::vector<Index>{0, 2}));
}

TEST(Panel, DividesByAPivotWhoseReciprocalWouldOverflow) {
  std::vector<double> a{0x1p-1071, 0x1p-1070};
  std::vector<Index> pivots(1);
  factor_panel<double>(packed(a.data(), 2, 1), pivots);
  EXPECT_EQ(a, (std::vector<double>{0x1p-1070, 0.5}));
}

TEST(Norms, DoNotLoseANan) {
  std::vector<double> entries{1, NAN, 3};
  EXPECT_TRUE(std::isnan(largest_entry(packed(entries.data(), 3, 1))));
}

TEST(WideProduct, KeepsWhatDoublePrecisionWouldRoundAway) {
  const std::vector<double> a{1, 0x1p-60, -1};
  const std::vector<double> x{1, 1, 1};
  Extended y = 0;
  Extended size = 0;
  add_wide_product<double>(packed(a.data(), 1, 3), packed(x.data(), 3, 1), packed(&y, 1, 1),
                           packed(&size, 1, 1));
  EXPECT_EQ(y, 0x1p-60L);
  EXPECT_EQ(size, 2 + 0x1p-60L);
}

TEST(Magnitudes, HaveFiveDigitsWithinAndBeyondTheRangeOfAFloat) {
  constexpr Index kCols = 40;
  for (const double scale : {1.0, 1e-15, 1e-30, 1e30}) {
    const std::vector<Complex> a{{-scale, scale}, 0, 3 * scale, -scale / 3};
    const std::vector<double> x(2 * kCols, -scale);
    std::vector<double> sums(2 * kCols, scale * scale);
    add_magnitudes<Complex, double>(
        packed(a.data(), 2, 2), packed(x.data(), 2, kCols), packed(sums.data(), 2, kCols),
        [](auto left, auto right, auto sum) { gemm(1, Op::none, left, right, sum); });
    EXPECT_NEAR(sums.front() / (scale * scale), 6, 1e-5);
    EXPECT_NEAR(sums.back() / (scale * scale), 4.0 / 3, 1e-5);
  }
}

TEST(NormEstimate, IsALowerBoundWithinAFactorOfThree) {
  std::mt19937 random(2);
  std::normal_distribution<double> normal;
  for (Index n = 1; n < 40; ++n) {
    std::vector<Complex> entries(static_cast<std::size_t>(n * n));
    for (Complex& entry : entries)
      entry = std::polar(std::exp(2 * normal(random)), 9 * normal(random));
    const View<Complex> a = packed(entries.data(), n, n);
    std::vector<double> column_sums(static_cast<std::size_t>(n));
    for (std::size_t i = 0; i < entries.size(); ++i)
      column_sums[i / column_sums.size()] += std::abs(entries[i]);

    NormEstimator<Complex> estimator(n);
    for (; estimator.request; estimator.advance()) {
      std::vector<Complex> y(estimator.x.size());
      gemm<Complex>(1, *estimator.request, a, packed(estimator.x.data(), n, 1),
                    packed(y.data(), n, 1));
      estimator.x = y;
    }
    const double estimate = estimator.estimate;
    EXPECT_LE(estimate, std::ranges::max(column_sums) * (1 + 1e-12));
    EXPECT_GE(estimate, std::ranges::max(column_sums) / 3);
  }
}

}  // namespace
}  // namespace hotlu::kernels
