// An array in NumPy's .npy format, versions 1 to 3 (numpy.lib.format).
#pragma once

#include "apps/formats/binary_array.hpp"

namespace hotlu::formats {

struct NpyArray {
  /// Reads the header. Empty if the content does not start as .npy does.
  static std::optional<NpyArray> open(const InputFile& file);

  Index rows() const { return sizes.empty() ? 1 : sizes[0]; }
  Index cols() const { return sizes.size() < 2 ? 1 : sizes[1]; }
  /// The number of elements, or max_whole_number if that is less.
  Index count() const;
  /// Throws unless the elements are numbers.
  void require_numbers() const;
  /// The elements in stored order. If the data is too short or too long, `fail_size` gets the
  /// number of bytes found, and must throw.
  ArrayCursor elements(const std::function<void(Index bytes)>& fail_size) const;

  InputFile file;
  ElementType type;
  std::string type_name;  ///< As the file spells it, such as <f8.
  bool fortran_order = false;
  std::vector<Index> sizes;
  Index data_offset = 0;
};

/// The header for a Fortran-order matrix of this host's floating-point numbers.
std::string npy_header_bytes(Index rows, Index cols, bool is_complex, std::size_t element_bytes);

}  // namespace hotlu::formats
