// The scalar types of matrices.
#pragma once

#include <complex>
#include <type_traits>

/// Applies a macro to each scalar type. Every instantiation in hotlu comes from this list.
#define HOTLU_FOR_EACH_SCALAR(APPLY) \
  APPLY(double) APPLY(::hotlu::Complex) APPLY(float) APPLY(::std::complex<float>)

namespace hotlu {

using Complex = std::complex<double>;

#define HOTLU_OR_IS(U) || std::is_same_v<T, U>
template <class T>
concept Scalar = false HOTLU_FOR_EACH_SCALAR(HOTLU_OR_IS);
#undef HOTLU_OR_IS

}  // namespace hotlu
