// What the user says about the operands' files, where their bytes could mean two things.
#pragma once

#include <optional>

namespace hotlu::formats {

/// Which of a matrix's indices is the first dimension of an HDF5 data set.
enum class Order { rows, columns };

/// A field that is left empty is inferred from the file.
struct Conventions {
  std::optional<bool> header;  ///< Whether the first row of dense text is a heading.
  std::optional<bool> labels;  ///< Whether the first column of dense text holds labels.
  std::optional<Order> order;
};

}  // namespace hotlu::formats
