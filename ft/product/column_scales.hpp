// The scaling of a product's columns. Nothing refines a product, so a column must not drown in a
// checksum with larger ones.
#pragma once

#include "ft/matrix/destination.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

using kernels::Extended;

/// The three matrices of C += A B, as they were loaded.
template <class T>
struct LoadedProduct {
  Destination<T> a;
  Destination<T> b;
  Destination<T> c;
  bool is_c_zero;
};

/// For each column j of the result, the largest power of two that is at most the sum of
/// |a_k| |b_kj| over k and |c_j|, in the inf-norm; or 0 if that is zero. It is the size of that
/// column which counts, and not of b_j: with B = I the small columns of A would drown.
///
/// If `divides`, it also divides column j of B and C by that. Throws for an entry that is not
/// finite. Collective.
template <class T>
std::vector<Extended> find_column_sizes(Attempt& attempt, const LoadedProduct<T>& product,
                                        bool divides);

/// Multiplies each column by its factor. One of 0 leaves zeros, whatever was there.
template <class T>
void scale_columns(Attempt& attempt, const Destination<T>& matrix,
                   const std::vector<Extended>& factors);

}  // namespace hotlu::ft
