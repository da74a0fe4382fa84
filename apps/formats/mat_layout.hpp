// Checks that the sizes inside a .mat file of version 4 to 7 agree with each other and with the
// file. matio trusts the sizes and verifies no checksum, so it would read damage as numbers.
#pragma once

#include <vector>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// The reasons why matio would misread a variable without an error.
struct MatVariable {
  /// Holds a logical sparse matrix from Octave, which saves those under a dense class.
  bool has_wrong_class = false;
  /// Is compressed and holds 2 GiB or more. matio counts the bytes in an int.
  bool is_too_large = false;
};

/// The variables in the file's order. Throws if the file is damaged or beyond the limits.
std::vector<MatVariable> check_mat_layout(const InputFile& file);

}  // namespace hotlu::formats
