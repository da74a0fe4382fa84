// Block reflectors H = I - V T V^H, where V is unit lower trapezoidal and T is upper triangular.
#pragma once

#include <span>

#include "kernels/sums.hpp"
#include "kernels/wide.hpp"

namespace hotlu::kernels {

/// Of one column, with no overflow or underflow.
template <class T>
Extended squared_norm(Input<T> x);

/// A = H [R; 0], for an A with no fewer rows than columns. Overwrites A with R and V. Entries are
/// taken to be scaled to about 1 at most, so that what underflows counts as zero.
template <class T>
void factor_qr(View<T> a, View<T> t);

/// Whether `factors` and `t` are those of a matrix with these row sums.
template <class T>
Mismatch check_qr(const Sums<T>& of_a, Input<T> factors, Input<T> t);

/// Q - S = L U, for the top square Q of orthonormal columns. Each entry of the diagonal matrix S
/// has magnitude 1, and is chosen so that no pivoting is needed. Overwrites Q with L and U.
template <class T>
void factor_shifted(View<T> q, std::span<T> s);

}  // namespace hotlu::kernels
