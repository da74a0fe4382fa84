#include "ft/matrix/kept_piece.hpp"

#include <gtest/gtest.h>
#include <sys/resource.h>

#include <random>

namespace hotlu::ft {
namespace {

constexpr Index kRows = 300;
constexpr Index kCols = 600;
const BlockShape shape(kRows, 2);

/// In any order, some of them repeated, and none in the last block of columns.
Dense<double> add_entries(KeptPiece<double>& piece) {
  Dense<double> whole{kRows, kCols};
  std::mt19937 random(1);
  for (int i = 0; i < 20'000; ++i) {
    const auto row = static_cast<Index>(random() % kRows);
    const auto col = static_cast<Index>(random() % 512);
    piece.add(row, col, i);
    whole.view()(row, col) += i;
  }
  return whole;
}

TEST(KeptPiece, GivesBackTheSumsOfItsEntriesFromMemoryAndFromDisk) {
  for (const Index memory : {1 << 20, 1 << 14}) {
    KeptPiece<double> piece(kRows, kCols, shape, memory);
    const Dense<double> expected = add_entries(piece);
    const bool has_room = memory == 1 << 20 || runtime::ScratchFile::create();
    ASSERT_EQ(piece.finish(), has_room);
    if (!has_room) GTEST_SKIP() << "no temporary folder is on a disk";

    Dense<double> got{kRows, kCols};
    for (Index col = 0; col < kCols; col += shape.cols) {
      for (Index row = 0; row < kRows; row += shape.rows) {
        const auto block = got.view()
                               .row_range(row, std::min(row + shape.rows, kRows))
                               .col_range(col, std::min(col + shape.cols, kCols));
        EXPECT_EQ(piece.fill(row, col, block), col < 512);
      }
    }
    EXPECT_EQ(got.values, expected.values);
  }
}

TEST(KeptPiece, GivesUpAtALimitOnTheSizeOfFiles) {
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit low{100'000, before.rlim_max};
  setrlimit(RLIMIT_FSIZE, &low);
  KeptPiece<double> piece(kRows, kCols, shape, 1 << 14);
  add_entries(piece);
  const bool is_kept = piece.finish();
  setrlimit(RLIMIT_FSIZE, &before);
  EXPECT_FALSE(is_kept);
}

}  // namespace
}  // namespace hotlu::ft
