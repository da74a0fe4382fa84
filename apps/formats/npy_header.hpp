// The header of NumPy's .npy format, versions 1 to 3 (numpy.lib.format).
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "apps/formats/element_type.hpp"
#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

struct NpyHeader {
  ElementType type;
  std::string type_name;  ///< As the file spells it, such as <f8.
  bool fortran_order = false;
  std::vector<Index> sizes;
  Index data_offset = 0;

  Index rows() const { return sizes.empty() ? 1 : sizes[0]; }
  Index cols() const { return sizes.size() < 2 ? 1 : sizes[1]; }
  /// Throws unless the elements are numbers.
  void require_numbers(const InputFile& file) const;
};

/// Empty if the content does not start as .npy does.
std::optional<NpyHeader> read_npy_header(const InputFile& file);

/// What precedes the elements of a Fortran-order matrix of this host's doubles or complex doubles.
std::string npy_header_bytes(Index rows, Index cols, bool is_complex, std::size_t element_bytes);

}  // namespace hotlu::formats
