// Writes a dense matrix so that reading it gives back the same bits.
#pragma once

#include <string>

#include "apps/formats/output_file.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

enum class OutputFormat {
  matrix_market,  ///< A general array, with the fewest digits that round-trip.
  npy,            ///< float64 or complex128 of shape (rows, cols), in Fortran order.
};

/// The format that a name ending in .mtx or .npy asks for. Throws Error (bad_input) for any other.
OutputFormat output_format(const std::string& path);

/// T is double or Complex.
template <class T>
void write_matrix(Block<const T> matrix, OutputFormat format, const ByteSink& sink);

/// prepare_output() for a matrix, in the format that `path` asks for. Returns the ticket.
template <class T>
std::string prepare_matrix(const std::string& path, const Author& author, Block<const T> matrix) {
  const OutputFormat format = output_format(path);
  return prepare_output(path, author,
                        [&](const ByteSink& sink) { write_matrix(matrix, format, sink); });
}

}  // namespace hotlu::formats
