// Systems of the kinds that people report from the field: badly scaled, singular, at the ends of
// the range of a double, or with pivots that grow.
#include <fmt/core.h>

#include <cmath>

#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

const std::string kill_at_once = " --grid 1x2 --nb 1 --fail kill:rank=1,step=0";

class HardSystem : public Job {
 protected:
  Ended solve(const Dense<double>& a, const Dense<double>& b, const std::string& options) {
    save(folder, "a.npy", a);
    save(folder, "b.npy", b);
    return hotlu("solve a.npy b.npy " + options + records);
  }

  /// Every entry of x must be right, with no warning and no second factorization.
  void expect_each_entry(const Dense<double>& a, const Dense<double>& exact,
                         const std::string& options, double tolerance = 1e-13) {
    const Ended ended = solve(a, product(a, exact), options);
    ASSERT_EQ(ended.status, 0) << ended;
    const Dense<double> x = read_matrix<double>(folder / "x.npy");
    for (std::size_t i = 0; i < x.values.size(); ++i) {
      ASSERT_LE(std::abs(x.values[i] - exact.values[i]), tolerance * std::abs(exact.values[i]))
          << "entry " << i << '\n'
          << ended;
    }
    EXPECT_THAT(ended.errors + ended.output, Not(HasSubstr("singular")));
    EXPECT_THAT(ended.errors, Not(HasSubstr("warning")));
    EXPECT_THAT(folder.read("report.json"), HasSubstr(R"("refactored": false)"));
    EXPECT_LT(report()["backward_error"].number(), 1e-13);
    EXPECT_LT(report()["error_bound"].number(), 1e-10);
  }
};

/// Laplace's equation on a square, with its boundary values forced by a huge diagonal.
Dense<double> penalty_matrix(Index side) {
  return matrix_of(side * side, side * side, [side](Index i, Index j) -> double {
    const auto is_edge = [side](Index at) { return at == 0 || at == side - 1; };
    if (i == j) return is_edge(i / side) || is_edge(i % side) ? 1e30 : 4;
    return std::abs(i / side - j / side) + std::abs(i % side - j % side) == 1 ? -1 : 0;
  });
}

Dense<double> ramp(Index n) {
  return matrix_of(n, 1, [](Index i, Index) { return 1 + 0.1 * static_cast<double>(i); });
}

TEST_F(HardSystem, APenaltyOnTheBoundaryKeepsEveryDigitThroughAKill) {
  for (const char* options :
       {"--grid 1x4 --nb 16 --fail kill:rank=1,step=1",
        "--grid 2x2 --nb 16 --fail kill:rank=2,step=4 --no-refine",
        "--grid 4x2 --nb 8 --fail kill:rank=3,step=2,phase=panel",
        "--grid 8x1 --nb 8 --checksums 0", "--grid 1x2 --nb 16 --fail kill:rank=0,phase=solve"})
    expect_each_entry(penalty_matrix(12), ramp(144), options, 1e-12);
}

TEST_F(HardSystem, ADiagonalOverEightyDecades) {
  const auto a = matrix_of(24, 24, [](Index i, Index j) {
    return i == j ? std::pow(10, (i * 7 % 24) * 80 / 23 - 40) : 0;
  });
  expect_each_entry(a, ramp(24), "--grid 1x2 --nb 8 --fail kill:rank=1,step=0");
  expect_each_entry(a, ramp(24), "--checksums 0");
}

TEST_F(HardSystem, UnknownsOverTwoHundredDecadesNeedNoSecondFactorization) {
  const auto a = matrix_of(32, 32, [](Index i, Index j) { return i == j ? 3 : i == j + 1; });
  const auto x = matrix_of(32, 1, [](Index i, Index) { return std::pow(10, 7 * i - 100) / 3; });
  expect_each_entry(a, x, "--grid 1x4 --nb 4 --fail kill:rank=1,step=0");
  expect_each_entry(a, x, "--grid 1x4 --nb 4 --fail kill:rank=1,step=0 --no-refine");
}

TEST_F(HardSystem, ASparseRightHandSideIsNoFailure) {
  const Dense<double> noise = random_matrix<double>(32, 32, 1);
  const auto a = matrix_of(32, 32, [&](Index i, Index j) {
    return i == j ? 8 : i > j ? noise.view()(i, j) : 0;
  });
  const auto x = matrix_of(32, 1, [](Index i, Index) { return i < 21 ? 0 : 1.0 / 3; });
  expect_each_entry(a, x, "--grid 1x4 --nb 4 --fail kill:rank=1,step=0");
  EXPECT_LE(report()["refinements"].number(), 5);
}

TEST_F(HardSystem, EntriesAtTheEndsOfTheRange) {
  for (const std::string& options : {std::string("--checksums 0"), kill_at_once}) {
    expect_each_entry({2, 2, {1e308, 1e308, 1e308, -1e308}}, {2, 1, {0.5, 0.5}}, options);
    expect_each_entry({2, 2, {1e-310, 0, 0, 1e-310}}, {2, 1, {1, 2}}, options);
    // Scaled by its rows alone, the second column would underflow.
    expect_each_entry({2, 2, {1e300, 1e300, 1e-300, -2e-300}}, {2, 1, {1e-300, 3e300}}, options);
  }
  const Ended ended = solve({1, 1, {1e-300}}, {1, 1, {1e300}}, "--checksums 0");
  EXPECT_EQ(ended.status, 1) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("X overflows"));
}

TEST_F(HardSystem, AKillDoesNotHideAZeroPivot) {
  const auto a = matrix_of(8, 8, [](Index i, Index j) {
    if (i + j == 0) return 7.9;
    return j > i || (i == 1 && j == 1) ? 0.0 : static_cast<double>(1 + (i * 5 + j * 3) % 7);
  });
  const Ended calm = solve(a, ramp(8), "--grid 1x2 --nb 1");
  ASSERT_EQ(calm.status, 3) << calm;
  const Ended killed = solve(a, ramp(8), kill_at_once);
  EXPECT_EQ(killed.status, 3) << killed;
  EXPECT_THAT(killed.errors, HasSubstr(calm.errors));
  EXPECT_THAT(folder.read("report.json"), HasSubstr(R"("refactored": true)"));
}

TEST_F(HardSystem, SingularToWorkingPrecisionIsSaid) {
  const Ended exact = solve({3, 3, {1, 4, 7, 2, 5, 8, 3, 6, 9}}, {3, 1, {1, 0, 0}}, "");
  EXPECT_THAT(exact.output + exact.errors, HasSubstr("singular to working precision"));

  const auto a = product(random_matrix<double>(20, 19, 1), random_matrix<double>(19, 20, 2));
  const Ended rounded = solve(a, ramp(20), "");
  ASSERT_EQ(rounded.status, 0) << rounded;
  EXPECT_THAT(rounded.output, HasSubstr("singular to working precision"));
  EXPECT_THAT(rounded.errors, HasSubstr("no correct digits"));
}

// Multiple shooting for a boundary value problem (Wright, 1993). Its condition is below 10.
TEST_F(HardSystem, PivotGrowthIsNamed) {
  constexpr Index n = 400;
  const auto a = matrix_of(n, n, [](Index i, Index j) -> double {
    if (i == j || (i < 2 && j == n - 2 + i)) return 1;
    if (i / 2 != j / 2 + 1) return 0;
    return -std::exp(-0.05) * (i % 2 == j % 2 ? std::cosh(0.3) : std::sinh(0.3));
  });
  const Ended ended = solve(a, ramp(n), "--grid 1x2");
  EXPECT_NE(ended.status, 0) << ended;
  EXPECT_THAT(ended.errors, HasSubstr("pivot growth"));
  EXPECT_THAT(ended.errors, Not(HasSubstr("singular")));
  EXPECT_GT(report()["pivot_growth"].number(), 1e20);
}

TEST_F(HardSystem, BenchHasABackwardErrorOnlyAfterAReplacement) {
  ASSERT_TRUE(benches(200, "--grid 1x2 --nb 16"));
  EXPECT_TRUE(report()["backward_error"].is_null);
  EXPECT_GT(report()["pivot_growth"].number(), 2);
  ASSERT_TRUE(benches(200, "--grid 1x2 --nb 16 --fail kill:rank=1,step=3"));
  EXPECT_LT(report()["backward_error"].number(), 1e-13);
  EXPECT_TRUE(report()["error_bound"].is_null);
  EXPECT_EQ(report()["refinements"].number(), 0);
}

}  // namespace
}  // namespace hotlu::test
