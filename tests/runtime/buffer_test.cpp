#include "runtime/buffer.hpp"

#include <gtest/gtest.h>

namespace hotlu::runtime {
namespace {

constexpr Index kPanel = (16 << 20) - 4096;

class Pool : public testing::Test {
 protected:
  void SetUp() override { trim_pool(); }

  /// Marks a block and gives it back. Fresh memory is zero.
  static void leave_idle(Index bytes, int mark) { *allocate(bytes).as<int>() = mark; }

  /// Takes so many panels at once, marks them and gives them back. Returns how many had a mark.
  static int mark_panels(std::size_t count) {
    std::vector<Buffer> panels(count);
    int reused = 0;
    for (Buffer& panel : panels) reused += std::exchange(*(panel = allocate(kPanel)).as<int>(), 1);
    return reused;
  }
};

TEST_F(Pool, APanelsBlockServesATileColumnThatIsALittleLarger) {
  leave_idle(kPanel, 1);
  const Index bytes = kPanel + kPanel / 20;
  const Buffer column = allocate(bytes);
  EXPECT_EQ(*column.as<int>(), 1);
  column.as<char>()[bytes - 1] = 1;
  EXPECT_EQ(*allocate(bytes).as<int>(), 0) << "a block in use was given out again";
}

TEST_F(Pool, GivesTheClosestFitAndKeepsLargeBlocksForLargeBuffers) {
  std::vector<Buffer> blocks{allocate(kPanel), allocate(kPanel / 2), allocate(kPanel)};
  *blocks[1].as<int>() = 1;
  *blocks[0].as<int>() = *blocks[2].as<int>() = 2;
  blocks.clear();
  const Buffer small = allocate(kPanel / 20);
  const Buffer half = allocate(kPanel / 2);
  EXPECT_EQ(*small.as<int>(), 0);
  EXPECT_EQ(*half.as<int>(), 1);
  EXPECT_EQ(*allocate(kPanel / 3).as<int>(), 2);
}

TEST_F(Pool, KeepsTheBlocksThatWereInUseTogether) {
  mark_panels(10);
  EXPECT_EQ(mark_panels(11), 10);
  trim_pool();
  EXPECT_EQ(mark_panels(1), 0);
}

TEST_F(Pool, GivesUpIdleBlocksForOthersThatWouldRaiseThePeak) {
  mark_panels(10);
  std::vector<Buffer> small(70);
  for (Buffer& buffer : small) buffer = allocate(kPanel / 10);
  EXPECT_EQ(mark_panels(10), 3);
}

}  // namespace
}  // namespace hotlu::runtime
