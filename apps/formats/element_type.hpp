// How a binary format stores one number, and its conversion to double precision.
#pragma once

#include <algorithm>
#include <bit>
#include <type_traits>

#include "hotlu/types.hpp"

namespace hotlu::formats {

/// Converts `count` stored parts to doubles, which it puts `step` apart.
using Decoder = void (*)(const char* raw, Index count, double* out, Index step);

/// A complex element is two parts of kind 'f'.
struct ElementType {
  char kind = 'f';  ///< NumPy's letter: b, i, u or f.
  Index part_bytes = 8;
  Index parts = 1;
  std::endian order = std::endian::native;

  Index bytes() const { return part_bytes * parts; }
  /// Null if this is not a type of number.
  Decoder decoder() const;

  /// T is Complex, or double if the type is real.
  template <class T>
  void convert(const char* raw, Index count, T* out) const {
    const Index step = (std::is_same_v<T, Complex> ? 2 : 1) / parts;
    if (step > 1) std::fill_n(out, count, T{});
    decoder()(raw, count * parts, reinterpret_cast<double*>(out), step);
  }
};

}  // namespace hotlu::formats
