// What the user says of the operands' files, where their bytes could mean two things.
#pragma once

#include <optional>

namespace hotlu::formats {

/// Which of a matrix's indices is the first dimension of an HDF5 data set.
enum class Order { rows, columns };

/// What is left empty is told from the file.
struct Conventions {
  std::optional<bool> header;  ///< Whether the first row of dense text is a heading.
  std::optional<bool> labels;  ///< Whether its first column holds labels.
  std::optional<Order> order;
};

}  // namespace hotlu::formats
