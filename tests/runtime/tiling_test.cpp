#include "runtime/tiling.hpp"

#include <gtest/gtest.h>

#include "runtime/buffer.hpp"

namespace hotlu {
namespace {

TEST(Tiling, DealsOutEveryRowOnce) {
  for (Index n = 1; n < 30; ++n) {
    const Tiling tiling{n, 1 + n % 4, 1 + n % 3, 2};
    Index rows = 0;
    for (const Row p : tiling.rows()) rows += tiling.rows_without_padding(p);
    EXPECT_EQ(rows, n);
    for (Index row = 0; row < tiling.padded(); ++row) {
      EXPECT_LT(tiling.to_local(row), tiling.local_rows(tiling.owner(row)));
      EXPECT_EQ(tiling.to_global(tiling.owner(row), tiling.to_local(row)), row);
    }
  }
}

TEST(Tiling, EndsInAShortGroup) {
  const Tiling tiling{70, 10, 2, 3};
  EXPECT_EQ(tiling.last_group(), Group(2));
  EXPECT_EQ(tiling.steps_of(Group(2)).size(), 1);
}

TEST(Buffer, IsUsedAgainOnlyWhenNobodyRefersToIt) {
  runtime::trim_pool();
  runtime::Buffer first = runtime::allocate(1 << 20);
  const std::byte* const address = first.data.get();
  runtime::Buffer part = first.part(8, 8);
  first = {};
  const runtime::Buffer second = runtime::allocate(1 << 20);
  EXPECT_NE(second.data.get(), address);
  part = {};
  EXPECT_EQ(runtime::allocate(1 << 20).data.get(), address);
}

TEST(Buffer, ThatTheSystemRefusesIsAnError) {
  EXPECT_THROW(runtime::reserve(Index{1} << 60), Error);
}

}  // namespace
}  // namespace hotlu
