// Writes a dense matrix so that reading the file gives back the same bits.
#pragma once

#include <string>
#include <type_traits>

#include "apps/formats/output_file.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

enum class OutputFormat {
  matrix_market,  ///< A general array, with the fewest digits that round-trip.
  npy,            ///< Of shape (rows, cols), in Fortran order.
  mat,            ///< MATLAB's version 5, with the variable X.
  hdf5,           ///< The data set X.
};

/// The format that the end of a name asks for. Throws Error (bad_input) for any other name.
OutputFormat output_format(const std::string& path);

/// Throws Error (refused) if the format of `path` cannot hold so large a matrix.
void check_output_size(const std::string& path, Index rows, Index cols, bool is_complex);

template <class T>
void write_matrix(Block<const T> matrix, OutputFormat format, const ByteSink& sink);

/// prepare_output() for a matrix, in the format that `path` asks for. Returns the commit id.
template <class T>
std::string prepare_matrix(const std::string& path, const Author& author, Block<const T> matrix) {
  check_output_size(path, matrix.rows, matrix.cols, !std::is_floating_point_v<T>);
  const OutputFormat format = output_format(path);
  return prepare_output(path, author,
                        [&](const ByteSink& sink) { write_matrix(matrix, format, sink); });
}

}  // namespace hotlu::formats
