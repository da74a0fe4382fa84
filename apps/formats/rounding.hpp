// Converts a matrix of double precision to a scalar type that may have less.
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

/// The lines of a matrix that must not underflow as a whole: B's columns, but A's rows and columns.
enum class Lines { columns, rows_and_columns };

/// Reading the result throws an Error (bad_input) that starts with `name` if an entry is too large
/// for T, or is too small for T in a line that has no entry of a normal size. Beside an entry of a
/// normal size, an underflow loses less than a rounding error.
template <class T>
Matrix<T> rounded(Matrix<Double<T>> matrix, const std::string& name,
                  Lines lines = Lines::rows_and_columns);

}  // namespace hotlu::formats
