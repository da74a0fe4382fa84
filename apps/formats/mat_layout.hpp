// Checks that the sizes inside a .mat file of version 4 to 7 agree with each other and with the
// file. matio trusts them and verifies no checksum, so it would read damage as numbers.
#pragma once

#include <set>

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

struct MatLayout {
  Index variables = 0;
  /// The places of those that matio would misread: Octave saves a logical sparse matrix under the
  /// class of a dense one.
  std::set<Index> unreadable;
  /// The places of those that are compressed and hold 2 GiB or more. matio counts their bytes in an
  /// int, and past that it returns wrong entries with no error.
  std::set<Index> too_large;
};

/// Throws if the file is damaged or beyond the limits.
MatLayout check_mat_layout(const InputFile& file);

}  // namespace hotlu::formats
