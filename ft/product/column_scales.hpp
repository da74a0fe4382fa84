// The scaling of a product by powers of two. The scaling keeps the sums in range until the
// operands' factors are applied, and changes no bit of a result that is in range anyway.
#pragma once

#include "ft/matrix/destination.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

using kernels::Extended;

/// The matrices of `factor` A B + C, as they were loaded.
template <class T>
struct LoadedProduct {
  const Destination<T>& a;
  const Destination<T>& b;
  const Destination<T>* c;  ///< Null if there is none.
  kernels::Wide<T> factor;
};

/// Exponents of two for column j of the result. Every rank has the scales of all columns.
struct ColumnScale {
  static constexpr std::int16_t kZero = std::numeric_limits<std::int16_t>::min();

  /// The exponent of |factor| sum_k |a_k| |b_kj| + |c_j|, where |a_k| and |c_j| are the inf-norms
  /// of columns. All rounding is relative to that size.
  std::int16_t size = kZero;
  /// The scaled A B is 2^shift times too large. kZero means that all its terms are zero.
  std::int16_t shift = kZero;
};

/// Scales A, and each column of B. With `evens_out`, small columns of the product are raised to the
/// size of the largest, or a rank's checks would miss errors in them. Throws for an entry that is
/// not finite. Collective.
template <class T>
std::vector<ColumnScale> scale_operands(Attempt& attempt, const LoadedProduct<T>& product,
                                        bool evens_out);

/// Turns the product of the scaled operands into `factor` A B.
template <class T>
void unscale_product(Attempt& attempt, const Destination<T>& product,
                     const std::vector<ColumnScale>& scales, kernels::Wide<T> factor);

}  // namespace hotlu::ft
