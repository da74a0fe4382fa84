// Matrices of double precision, as those of a scalar type that may have less.
#pragma once

#include <complex>
#include <string>
#include <type_traits>

#include "hotlu/types.hpp"

namespace hotlu::formats {

template <class T>
inline constexpr bool is_complex = !std::is_floating_point_v<T>;
template <class T>
using Double = std::conditional_t<is_complex<T>, Complex, double>;

/// The lines of a matrix that must keep their value: each right-hand side of B, but each equation
/// and each unknown of A.
enum class Lines { columns, rows_and_columns };

/// Reading is an Error (bad_input) that starts with `name` at an entry that is too large for T, or
/// too small for T in a line that has no entry of a normal size. Beside such an entry, what
/// underflows is less than a rounding error.
template <class T>
Matrix<T> rounded(Matrix<Double<T>> matrix, const std::string& name,
                  Lines lines = Lines::rows_and_columns);

}  // namespace hotlu::formats
