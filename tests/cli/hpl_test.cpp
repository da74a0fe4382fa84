// HPL's random matrix, and the text that xhpl prints.
#include <gmock/gmock.h>

#include <cmath>

#include "apps/hpl/matrix.hpp"
#include "apps/hpl/printout.hpp"

namespace hotlu::hpl {
namespace {

using ::testing::HasSubstr;

std::vector<double> block_of(Index n, Index row, Index col, Index rows, Index cols) {
  std::vector<double> values(static_cast<std::size_t>(rows * cols));
  random_matrix(n).fill(row, col, {values.data(), rows, cols, rows});
  return values;
}

TEST(HplMatrix, StartsAsHplsDoes) {
  EXPECT_THAT(
      block_of(100, 0, 0, 3, 1),
      ::testing::ElementsAre(-5.1599441937666413e-05, 0.38413122531282284, 0.44368366759894268));
}

TEST(HplMatrix, EveryBlockAgreesWithThePlainRecurrence) {
  constexpr Index n = 11;
  std::vector<double> plain;
  std::uint64_t state = 100;
  while (std::ssize(plain) < n * (n + 1)) {
    state = 6364136223846793005U * state + 1;
    plain.push_back(0.5 - std::ldexp(static_cast<double>(state), -64));
  }
  EXPECT_EQ(random_vector(n), std::vector(plain.end() - n, plain.end()));
  for (Index row = 0; row < n; ++row) {
    for (Index rows = 1; row + rows <= n; ++rows) {
      std::vector<double> expected;
      for (Index col = 4; col < 7; ++col) {
        std::copy_n(plain.begin() + col * n + row, rows, std::back_inserter(expected));
      }
      EXPECT_EQ(block_of(n, row, 4, rows, 3), expected);
    }
  }
}

TEST(HplMatrix, JumpsPastTwoToTheThirtyTwo) {
  // Entry 5 * 10^11 of the random sequence, in matrices of two orders.
  EXPECT_EQ(block_of(1'000'000, 0, 500'000, 5, 1), block_of(2'000'000, 0, 250'000, 5, 1));
}

TEST(HplMatrix, ColumnNormsAreThoseOfItsColumns) {
  std::vector<double> norms(2);
  column_norms(7).fill(0, 3, {norms.data(), 1, 2, 1});
  for (Index col = 3; const double norm : norms) {
    double sum = 0;
    for (const double entry : block_of(7, 0, col++, 7, 1)) sum += std::abs(entry);
    EXPECT_DOUBLE_EQ(norm, sum);
  }
}

TEST(HplPrintout, AFailedCheckIsFollowedByHplsSixNorms) {
  EXPECT_THAT(
      test_result({.n = 10}, {.residual = 0x1p53,
                              .passed = false,
                              .norm_a = 2,
                              .norm1_a = 3,
                              .norm_b = 0.5,
                              .norm_x = 4,
                              .norm1_x = 5}),
      ::testing::EndsWith(" ...... FAILED\n"
                          "||Ax-b||_oo  . . . . . . . . . . . . . . . . . =          85.000000\n"
                          "||A||_oo . . . . . . . . . . . . . . . . . . . =           2.000000\n"
                          "||A||_1  . . . . . . . . . . . . . . . . . . . =           3.000000\n"
                          "||x||_oo . . . . . . . . . . . . . . . . . . . =           4.000000\n"
                          "||x||_1  . . . . . . . . . . . . . . . . . . . =           5.000000\n"
                          "||b||_oo . . . . . . . . . . . . . . . . . . . =           0.500000\n"));
}

TEST(HplPrintout, ListsTheRanksThatFailed) {
  const LostRank left{{.rank = 1, .cause = Cause::notice}, 1};
  EXPECT_EQ(culprits({}), "");
  EXPECT_EQ(culprits({left}), "");
  EXPECT_THAT(culprits({left,
                        {{.rank = 2, .step = 3, .cause = Cause::silent, .host = "a"}, 4},
                        {{.rank = 5, .cause = Cause::corrupt, .host = "b", .finding = "off"}, 6}}),
              ::testing::StartsWith("Culprit: rank 2 on a, test 4, step 3: silent\n"
                                    "Culprit: rank 5 on b, test 6, step 0: corrupt, off\n="));
}

TEST(HplPrintout, HasTheLinesThatScriptsParse) {
  const formats::HplRun run{.n = 1000,
                            .nb = 80,
                            .grid = {2, 3},
                            .depth = 1,
                            .broadcast = 1,
                            .rfact = formats::HplFactorization::crout,
                            .nbmin = 4};
  const std::string text = test_result(run, {.seconds = 0.5, .residual = 0.0072510});
  EXPECT_THAT(text, HasSubstr("\nWR11C2R4        1000    80     2     3               0.50     "
                              "        1.3363e+00\n"));
  EXPECT_THAT(text, HasSubstr("\n||Ax-b||_oo/(eps*(||A||_oo*||x||_oo+||b||_oo)*N)=   "
                              "7.25100000e-03 ...... PASSED\n"));
  EXPECT_THAT(test_result(run, {.residual = 17, .passed = false}), HasSubstr("...... FAILED\n"));
  EXPECT_THAT(test_result(run, {}), ::testing::Not(HasSubstr("......")));
  EXPECT_THAT(closing({4, 1, 2}, true), HasSubstr("Finished      7 tests"));
}

}  // namespace
}  // namespace hotlu::hpl
