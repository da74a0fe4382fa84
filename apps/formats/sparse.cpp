#include "apps/formats/sparse.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "apps/formats/byte_stream.hpp"

namespace hotlu::formats {
namespace {

constexpr Index piece = 4096;

[[noreturn]] void fail_damaged(const InputFile& file, std::string_view cause) {
  file.fail(fmt::format("the sparse matrix is damaged: {}", cause));
}

}  // namespace

Complex ArrayCursor::next() {
  if (taken_ == count_) fail_damaged(file_, "one of its arrays is too short");
  if (taken_ % piece == 0) {
    buffer_.resize(static_cast<std::size_t>(std::min(piece, count_ - taken_)));
    read_(taken_, buffer_);
  }
  return buffer_[static_cast<std::size_t>(taken_++ % piece)];
}

Index ArrayCursor::next_whole(Index least, Index most) {
  const double value = next().real();
  if (value != std::trunc(value) || value < static_cast<double>(least) ||
      value > static_cast<double>(most)) {
    fail_damaged(file_, fmt::format("an index or size is {}, out of the range from {} to {}", value,
                                    least, most));
  }
  return static_cast<Index>(value);
}

void ArrayCursor::finish() {
  while (taken_ < count_) next();
}

void require_plausible(const InputFile& file, const Shape& shape, Index count) {
  const double entries = static_cast<double>(shape.rows) * static_cast<double>(shape.cols);
  if (static_cast<double>(count) * sizeof(double) >
      free_unpacked_bytes + entries * unpacked_bytes_per_number) {
    file.fail(fmt::format("an array of {} numbers is beyond the limit for a {} x {} matrix", count,
                          shape.rows, shape.cols));
  }
}

void scan_compressed(const InputFile& file, Index lines, Index length, ArrayCursor& starts,
                     ArrayCursor& indices, const std::function<void(Index, Index)>& visit) {
  if (starts.count() != lines + 1) {
    fail_damaged(file, fmt::format("it has {} offsets, not {}", starts.count(), lines + 1));
  }
  Index entry = starts.next_whole(0, 0);
  for (Index line = 0; line < lines; ++line) {
    for (const Index end = starts.next_whole(entry, indices.count()); entry < end; ++entry) {
      visit(line, indices.next_whole(0, length - 1));
    }
  }
}

}  // namespace hotlu::formats
