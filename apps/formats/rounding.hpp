// Matrices of double precision, as those of a scalar type that may have less.
#pragma once

#include <fmt/core.h>

#include <cmath>

#include "hotlu/types.hpp"

namespace hotlu::formats {

template <class T>
inline constexpr bool is_complex = !std::is_floating_point_v<T>;
template <class T>
using Double = std::conditional_t<is_complex<T>, Complex, double>;

/// Reading an entry that T has no room for is an Error (bad_input) that starts with `name`.
template <class T>
Matrix<T> rounded(Matrix<Double<T>> matrix, const std::string& name) {
  if constexpr (std::is_same_v<T, Double<T>>) {
    return matrix;
  } else {
    const auto round = [name](Index row, Index col, Double<T> entry) {
      const auto result = static_cast<T>(entry);
      if (std::isfinite(std::real(result)) && std::isfinite(std::imag(result))) return result;
      throw Error(Status::bad_input,
                  fmt::format("{}: the entry in row {}, column {} is too large for single "
                              "precision; --precision mixed takes it",
                              name, row + 1, col + 1));
    };
    if (const auto* const text = std::get_if<Streamed<Double<T>>>(&matrix)) {
      return Streamed<T>{text->rows, text->cols, [round, scan = text->scan](const auto& visit) {
                           scan([&](Index row, Index col, Double<T> entry) {
                             visit(row, col, round(row, col, entry));
                           });
                         }};
    }
    const auto& blocks = std::get<Generated<Double<T>>>(matrix);
    return Generated<T>{
        blocks.rows, blocks.cols,
        [round, fill = blocks.fill](Index row, Index col, Block<T> block) {
          const Index width =
              std::min(block.cols, std::max((Index{1} << 19) / block.rows, Index{32}));
          std::vector<Double<T>> entries(static_cast<std::size_t>(block.rows * width));
          for (Index first = 0; first < block.cols; first += width) {
            const Block<Double<T>> exact{entries.data(), block.rows,
                                         std::min(width, block.cols - first), block.rows};
            fill(row, col + first, exact);
            for (Index j = 0; j < exact.cols; ++j) {
              for (Index i = 0; i < exact.rows; ++i)
                block(i, first + j) = round(row + i, col + first + j, exact(i, j));
            }
          }
        }};
  }
}

}  // namespace hotlu::formats
