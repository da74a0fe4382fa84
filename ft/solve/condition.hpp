// Estimates of the norm of a matrix's inverse, from a few solves with its factors.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

inline double reciprocal(Extended condition) {
  return condition > 0 ? static_cast<double>(1 / condition) : 0;
}

struct DiagonalWeights {
  const std::vector<Extended>& left;
  const std::vector<Extended>& right;
};

/// The 1-norms of diag(left) op(inv(R A C)) diag(right). The estimates share their solves.
/// Collective.
template <class T>
std::vector<Extended> estimate_norms(Attempt& attempt, const Factors& factors,
                                     const typename Factorization<T>::Solve& solve, kernels::Op op,
                                     const std::vector<DiagonalWeights>& all);

}  // namespace hotlu::ft
