#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "kernels/norm_estimate.hpp"
#include "kernels/norms.hpp"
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

    // The first half of the trades are made as if with another rank.
    const Swaps swaps = resolve_swaps(pivots);
    const auto remote = std::span(swaps.trades).first(swaps.trades.size() / 2);
    const auto local = std::span(swaps.trades).subspan(remote.size());
    std::vector<double> up(remote.size());
    std::vector<double> down(remote.size());
    const View<double> a = packed(column.data(), rows, 1);
    const View<double> rising = packed(up.data(), std::ssize(up), 1);
    const RemoteRows<double> other{remote, rising, packed(down.data(), std::ssize(down), 1)};
    gather_rows<double>(a, remote, rising);
    swap_rows<double>(a.top(height), swaps.shifts, a, local, {&other, 1});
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

// With -1 all below the diagonal, the inverse of a block has entries up to 2^30.
TEST(UnitLower, IsBackwardStableEvenIfTheInverseIsHuge) {
  std::mt19937 random(3);
  std::uniform_real_distribution<double> uniform(-0.5, 0.5);
  for (const Index n : {1, 32, 33, 100}) {
    for (const bool is_worst : {false, true}) {
      std::vector<double> entries(static_cast<std::size_t>(n * n));
      for (double& entry : entries)
        entry = is_worst ? -1 + uniform(random) / 99 : uniform(random) / 4;
      const View<double> l = packed(entries.data(), n, n);
      std::vector<double> b(static_cast<std::size_t>(n));
      for (double& entry : b) entry = uniform(random);
      trmm<double>(l, packed(b.data(), n, 1));

      std::vector<double> x = b;
      UnitLower<double>(l).solve(packed(x.data(), n, 1));
      const double size = largest_entry(packed(x.data(), n, 1));
      trmm<double>(l, packed(x.data(), n, 1));
      for (std::size_t i = 0; i < b.size(); ++i) ASSERT_NEAR(x[i], b[i], 1e-13 * size) << n;
    }
  }
}

TEST(Norms, DoNotLoseANan) {
  std::vector<double> entries{1, NAN, 3};
  EXPECT_TRUE(std::isnan(largest_entry(packed(entries.data(), 3, 1))));
}

TEST(WideProduct, KeepsWhatDoublePrecisionWouldRoundAway) {
  const std::vector<double> a{1, 0x1p-60, -1};
  const std::vector<double> x{1, 1, 1};
  long double y = 0;
  add_wide_product<double>(packed(a.data(), 1, 3), packed(x.data(), 3, 1), packed(&y, 1, 1));
  EXPECT_EQ(y, 0x1p-60L);
}

TEST(NormEstimate, IsALowerBoundWithinAFactorOfThree) {
  std::mt19937 random(2);
  std::normal_distribution<double> normal;
  for (Index n = 1; n < 40; ++n) {
    std::vector<Complex> entries(static_cast<std::size_t>(n * n));
    for (Complex& entry : entries)
      entry = std::polar(std::exp(2 * normal(random)), 9 * normal(random));
    const View<Complex> a = packed(entries.data(), n, n);
    std::vector<double> row_sums(static_cast<std::size_t>(n));
    std::vector<double> column_sums = row_sums;
    sum_magnitudes(a, row_sums.data(), column_sums.data());

    const double estimate =
        estimate_one_norm<Complex>(n, [&](Op op, const std::vector<Complex>& x) {
          std::vector<Complex> y(x.size());
          gemm<Complex>(1, op, a, packed(x.data(), n, 1), packed(y.data(), n, 1));
          return y;
        });
    EXPECT_LE(estimate, std::ranges::max(column_sums) * (1 + 1e-12));
    EXPECT_GE(estimate, std::ranges::max(column_sums) / 3);
  }
}

}  // namespace
}  // namespace hotlu::kernels
