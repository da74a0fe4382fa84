// A small block of a real matrix in vector registers, written once for vectors of any size.
#pragma once

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// `kWidth` columns, each of `kVectors` vectors of `kBytes` bytes. Every loop is unrolled by force,
/// or the compiler would keep the block in memory.
template <class R, Index kBytes, Index kVectors, Index kWidth>
class RegisterBlock {
 public:
  static constexpr Index kLanes = kBytes / Index{sizeof(R)};
  static constexpr Index kRows = kVectors * kLanes;

  [[gnu::always_inline]] explicit RegisterBlock(View<const R> from) {
#pragma GCC unroll 64
    for (Index i = 0; i < kWidth * kVectors; ++i)
      entries_[i] = *reinterpret_cast<const Unaligned*>(&from(i % kVectors * kLanes, i / kVectors));
  }

  [[gnu::always_inline]] void store(View<R> to) const {
#pragma GCC unroll 64
    for (Index i = 0; i < kWidth * kVectors; ++i)
      *reinterpret_cast<Unaligned*>(&to(i % kVectors * kLanes, i / kVectors)) = entries_[i];
  }

  /// Block -= column B(row, :)
  [[gnu::always_inline]] void subtract(const R* column, View<const R> b, Index row) {
#pragma GCC unroll 64
    for (Index i = 0; i < kWidth * kVectors; ++i) {
      entries_[i] -= *reinterpret_cast<const Unaligned*>(column + i % kVectors * kLanes) *
                     b(row, i / kVectors);
    }
  }

  /// Block = Block inv(U), given the reciprocals of U's diagonal.
  [[gnu::always_inline]] void divide(View<const R> u, const R* reciprocals) {
#pragma GCC unroll 64
    for (Index i = 0; i < kWidth * kVectors; ++i) {
      const Index own = i / kVectors;
#pragma GCC unroll 16
      for (Index col = 0; col < own; ++col)
        entries_[i] -= entries_[col * kVectors + i % kVectors] * u(col, own);
      entries_[i] *= reciprocals[own];
    }
  }

 private:
  // NOLINTBEGIN(modernize-use-using): GCC drops these attributes from an alias in a template.
  typedef R Vector __attribute__((vector_size(kBytes)));
  typedef R Unaligned __attribute__((vector_size(kBytes), aligned(sizeof(R)), may_alias));
  // NOLINTEND(modernize-use-using)

  Vector entries_[std::size_t{kWidth * kVectors}];
};

}  // namespace hotlu::kernels
