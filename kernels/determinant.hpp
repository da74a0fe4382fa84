// Products of many numbers, which would leave the range of any floating-point type.
#pragma once

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// fraction * 2^exponent
struct Determinant {
  Complex fraction = 1;
  Index exponent = 0;

  Determinant operator*(const Determinant& other) const;
  Determinant inverse() const { return {1.0 / fraction, -exponent}; }
  /// The logarithm of the magnitude.
  double log() const;
  Complex sign() const { return fraction == 0.0 ? 0 : fraction / std::abs(fraction); }
};

/// Destroys the square matrix.
Determinant determinant(View<double> a);

}  // namespace hotlu::kernels
