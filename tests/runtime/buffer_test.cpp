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
  leave_idle(kPanel / 2, 1);
  leave_idle(kPanel, 2);
  const Buffer small = allocate(kPanel / 20);
  const Buffer half = allocate(kPanel / 2);
  EXPECT_EQ(*small.as<int>(), 0);
  EXPECT_EQ(*half.as<int>(), 1);
  EXPECT_EQ(*allocate(kPanel / 3).as<int>(), 2);
}

TEST_F(Pool, KeepsOnlyAFewIdleBlocks) {
  std::vector<Buffer> panels(10);
  for (Buffer& panel : panels) *(panel = allocate(kPanel)).as<int>() = 1;
  for (Buffer& panel : panels) panel = {};
  int reused = 0;
  for (Buffer& panel : panels) reused += *(panel = allocate(kPanel)).as<int>();
  EXPECT_EQ(reused, 5);
}

}  // namespace
}  // namespace hotlu::runtime
