// The header of NumPy's .npy format, versions 1 to 3 (numpy.lib.format).
#pragma once

#include <bit>
#include <optional>
#include <string>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// How one element is stored. A complex one is two parts of kind 'f'.
struct NpyType {
  char kind = 'f';  ///< NumPy's letter: b, i, u or f.
  Index part_bytes = 8;
  Index parts = 1;
  std::endian order = std::endian::native;

  Index bytes() const { return part_bytes * parts; }
};

struct NpyHeader {
  NpyType type;
  std::string type_name;  ///< As the file spells it, such as <f8.
  bool fortran_order = false;
  Index rows = 1;
  Index cols = 1;
  Index data_offset = 0;
};

/// Empty if the content does not start as .npy does.
std::optional<NpyHeader> read_npy_header(const InputFile& file);

/// What precedes the elements of a Fortran-order matrix of this host's doubles or complex doubles.
std::string npy_header_bytes(Index rows, Index cols, bool is_complex);

}  // namespace hotlu::formats
