#include "apps/formats/binary_array.hpp"

#include <array>
#include <cstdint>
#include <cstring>

namespace hotlu::formats {
namespace {

/// IEEE 754 binary16.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = bits >> 10 & 0x1f, fraction = bits & 0x3ff;
    const double size = exponent == 0      ? std::ldexp(fraction, -24)
                        : exponent == 0x1f ? std::numeric_limits<double>::infinity()
                                           : std::ldexp(fraction + 0x400, exponent - 25);
    return bits >> 15 != 0 ? -size : size;
  }
};

template <class Stored, bool Swap>
void decode(const char* raw, Index count, double* out, Index step) {
  for (Index i = 0; i < count; ++i, raw += sizeof(Stored)) {
    std::array<char, sizeof(Stored)> bytes;
    for (std::size_t b = 0; b < bytes.size(); ++b) bytes[b] = raw[Swap ? bytes.size() - 1 - b : b];
    Stored value;
    std::memcpy(&value, bytes.data(), sizeof value);
    out[i * step] = static_cast<double>(value);
  }
}

/// The decoder for the first of the types that has the size of type.part_bytes, or null.
template <class Stored, class... Others>
ElementType::Decoder decoder_among(const ElementType& type) {
  if (type.part_bytes == sizeof(Stored)) {
    return type.order == std::endian::native ? decode<Stored, false> : decode<Stored, true>;
  }
  if constexpr (sizeof...(Others) > 0) return decoder_among<Others...>(type);
  return nullptr;
}

}  // namespace

ElementType::Decoder ElementType::decoder() const {
  if (kind == 'f') return decoder_among<double, float, Half, long double>(*this);
  if (kind == 'i') return decoder_among<int8_t, int16_t, int32_t, int64_t>(*this);
  if (kind == 'u') return decoder_among<uint8_t, uint16_t, uint32_t, uint64_t>(*this);
  return kind == 'b' ? decoder_among<uint8_t>(*this) : nullptr;
}

Index unsigned_of(std::string_view bytes, bool big_endian) {
  Index value = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  }
  return value;
}

void ArrayCursor::refill() {
  if (fetched_ == count_) fail_sparse(file_, "one of its arrays is too short");
  buffer_.resize(static_cast<std::size_t>(std::min<Index>(4096, count_ - fetched_)));
  read_(fetched_, buffer_);
  fetched_ += std::ssize(buffer_);
  used_ = 0;
}

Index ArrayCursor::whole(const InputFile& file, double value, Index least, Index most) {
  if (value != std::trunc(value) || value < static_cast<double>(least) ||
      value > static_cast<double>(most)) {
    fail_sparse(file, fmt::format("an index or size is {}, out of the range from {} to {}", value,
                                  least, most));
  }
  return static_cast<Index>(value);
}

void fail_sparse(const InputFile& file, std::string_view cause) {
  file.fail("the sparse matrix is damaged: {}", cause);
}

void require_plausible(const InputFile& file, const Shape& shape, Index count) {
  if (static_cast<double>(count) * sizeof(double) >
      free_unpacked_bytes + shape.entries() * unpacked_bytes_per_number) {
    file.fail("an array of {} numbers is beyond the limit for a {} x {} matrix", count, shape.rows,
              shape.cols);
  }
}

void scan_compressed(const InputFile& file, Index rows, Index cols, ArrayCursor starts,
                     ArrayCursor& row_indices, const std::function<void(Index, Index)>& visit) {
  if (starts.count() != cols + 1) {
    fail_sparse(file, fmt::format("it has {} offsets, not {}", starts.count(), cols + 1));
  }
  Index entry = starts.next_whole(0, 0);
  for (Index col = 0; col < cols; ++col) {
    for (const Index end = starts.next_whole(entry, row_indices.count()); entry < end; ++entry) {
      visit(row_indices.next_whole(0, rows - 1), col);
    }
  }
}

}  // namespace hotlu::formats
