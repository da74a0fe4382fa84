#include <gtest/gtest.h>

#include "codelets/local_lu.hpp"
#include "tests/codelets/at_once.hpp"

namespace hotlu::codelets {
namespace {

TEST(Priorities, KeepTheOrderOfAnyIntegers) {
  const Priorities odd{
      .panel = -5, .swap = INT64_MAX, .trsm = 3, .update = 3, .checksum = INT64_MIN};
  EXPECT_EQ(odd.level(odd.checksum), 0);
  EXPECT_EQ(odd.level(odd.swap), runtime::kPriorityLevels - 1);
  EXPECT_EQ(odd.level(odd.trsm), odd.level(odd.update));
  EXPECT_EQ(odd.level(odd.checksum, true), odd.level(odd.panel));
  EXPECT_EQ(odd.level(odd.swap, true), odd.level(odd.swap));
}

// Only the pages that are touched take memory.
TEST(LocalMatrix, FactorsItsLastTileBeyondTwoToThe31Elements) {
  const Tiling tiling{46'400, 2, 1, 1};
  AtOnce executor;
  std::optional<LocalLu<double>> tasks;
  try {
    tasks.emplace(tiling, Priorities(), executor, Checks());
  } catch (const Error& error) {
    GTEST_SKIP() << error.what();
  }
  const Step k = tiling.end() - 1;
  const auto corner = tasks->tiles().view(Row(0), tiling.last_group()).below(tiling.first_index(k));
  ASSERT_GT(corner.data - tasks->tiles().view(Row(0), Group(0)).data, Index{1} << 31);
  std::tie(corner(0, 0), corner(0, 1), corner(1, 0), corner(1, 1)) = std::tuple(1, 2, 4, 8);

  const auto panel = tasks->read_panel(k, {tasks->factor_panel(k).value});
  EXPECT_TRUE(std::ranges::equal(pivots_in(panel->note), std::vector<Index>{1, 1}));
  EXPECT_EQ(corner(1, 0), 0.25);
  EXPECT_EQ(corner(1, 1), 0);
}

}  // namespace
}  // namespace hotlu::codelets
