#include "ft/coding/reed_solomon.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <random>

namespace hotlu::ft {
namespace {

using kernels::galois::add_multiple;

using Piece = std::vector<std::byte>;

std::vector<Index> numbers(Index count) {
  std::vector<Index> all(static_cast<std::size_t>(count));
  std::iota(all.begin(), all.end(), 0);
  return all;
}

/// Random data pieces, followed by their parities.
class Encoded {
 public:
  Encoded(Index data, Index parities) : code_(data, parities) {
    std::mt19937 random(1);
    for (Index piece = 0; piece < data; ++piece) {
      for (std::byte& byte : pieces_.emplace_back(length)) byte = static_cast<std::byte>(random());
    }
    for (Index parity = 0; parity < parities; ++parity) {
      pieces_.push_back(restore(data + parity, numbers(data)));
    }
  }

  const Piece& operator[](Index piece) const { return pieces_[static_cast<std::size_t>(piece)]; }

  Piece restore(Index wanted, const std::vector<Index>& present) const {
    const std::vector<Coefficient> factors = code_.coefficients(wanted, present);
    Piece sum(length);
    for (std::size_t i = 0; i < present.size(); ++i) {
      add_multiple(factors[i], (*this)[present[i]], sum);
    }
    return sum;
  }

  static constexpr std::size_t length = 38;

 private:
  ReedSolomon code_;
  std::vector<Piece> pieces_;
};

TEST(ReedSolomon, RestoresEveryPieceAfterEveryLossThatItsParitiesCover) {
  for (const auto& [data, parities] : {std::pair{1, 0}, {1, 3}, {2, 1}, {3, 2}, {4, 4}}) {
    const Encoded pieces(data, parities);
    for (unsigned alive = 0; alive < 1U << (data + parities); ++alive) {
      if (std::popcount(alive) < data) continue;
      std::vector<Index> present;
      for (const Index piece : numbers(data + parities)) {
        if (((alive >> piece) & 1) != 0) present.push_back(piece);
      }
      for (const Index wanted : numbers(data + parities)) {
        ASSERT_EQ(pieces.restore(wanted, present), pieces[wanted]) << data << " " << alive;
      }
    }
  }
}

TEST(ReedSolomon, RestoresFromMorePiecesThanAByteCanNumberInAnyOrder) {
  constexpr Index data = 600;
  constexpr Index parities = 12;
  const Encoded pieces(data, parities);
  std::mt19937 random(2);
  std::vector<Index> order = numbers(data + parities);
  for (int round = 0; round < 5; ++round) {
    std::ranges::shuffle(order, random);
    const std::vector<Index> present(order.begin(), order.begin() + data);
    for (const Index lost : std::span(order).subspan(data)) {
      ASSERT_EQ(pieces.restore(lost, present), pieces[lost]) << round;
    }
  }
}

TEST(ReedSolomon, OneParityIsTheXorOfTheData) {
  const Encoded pieces(3, 1);
  for (std::size_t at = 0; at < Encoded::length; ++at) {
    EXPECT_EQ(pieces[3][at], pieces[0][at] ^ pieces[1][at] ^ pieces[2][at]);
  }
}

// If some power of x came round to 1 early, the modulus would not be known to give a field.
TEST(ReedSolomon, PowersOfXReachEveryCoefficientButZero) {
  const Coefficient x = 2;
  Coefficient power = 1;
  Index order = 0;
  do {
    Coefficient next = 0;
    add_multiple(power, std::as_bytes(std::span(&x, 1)),
                 std::as_writable_bytes(std::span(&next, 1)));
    power = next;
  } while (++order < ReedSolomon::max_pieces && power != 1);
  EXPECT_EQ(order, ReedSolomon::max_pieces - 1);
}

TEST(ReedSolomon, AShortPieceCountsAsPaddedWithZeros) {
  for (const Coefficient factor : {Coefficient{1}, Coefficient{0x1234}}) {
    Piece from(4, std::byte{7});
    Piece from_short(8, std::byte{9});
    Piece from_padded = from_short;
    add_multiple(factor, from, from_short);
    from.resize(8);
    add_multiple(factor, from, from_padded);
    EXPECT_EQ(from_short, from_padded);
  }
}

TEST(ReedSolomon, AddsAtAnyAlignmentAndLengthAndWritesNothingElse) {
  constexpr Coefficient factor = 0x1234;
  std::mt19937 random(3);
  std::vector<Coefficient> from(20'000);
  for (Coefficient& element : from) element = static_cast<Coefficient>(random());
  for (const std::size_t length : {0U, 1U, 2U, 17U, 8192U, 19'001U}) {
    for (std::size_t offset = 0; offset < 16; ++offset) {
      std::vector<Coefficient> to = from;
      std::vector<Coefficient> expected = from;
      for (std::size_t i = 0; i < length; ++i)
        expected[offset + i] ^= kernels::galois::multiply(factor, from[3 + i]);
      add_multiple(factor, std::as_bytes(std::span(from).subspan(3, length)),
                   std::as_writable_bytes(std::span(to).subspan(offset)));
      ASSERT_EQ(to, expected) << length << " elements at " << offset;
    }
  }
}

TEST(ReedSolomon, RefusesWhatItCannotDo) {
  const ReedSolomon code(2, 1);
  using Pieces = std::vector<Index>;
  EXPECT_THROW(code.coefficients(0, Pieces{1}), std::invalid_argument);
  EXPECT_THROW(code.coefficients(0, Pieces{1, 1}), std::invalid_argument);
  EXPECT_THROW(code.coefficients(0, Pieces{1, 3}), std::invalid_argument);
  EXPECT_THROW(code.coefficients(3, Pieces{0, 1}), std::invalid_argument);
  EXPECT_THROW(ReedSolomon(ReedSolomon::max_pieces, 1), Error);
  Piece to(4);
  EXPECT_THROW(add_multiple(1, Piece(3), to), std::invalid_argument);
  EXPECT_THROW(add_multiple(1, Piece(6), to), std::invalid_argument);
}

}  // namespace
}  // namespace hotlu::ft
