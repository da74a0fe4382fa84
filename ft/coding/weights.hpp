// The weights of the checksums.
#pragma once

#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// The weight of column j in checksum m, at m * columns + j. Any choice of `columns` vectors
/// among the unit vectors and the checksums is far from dependent. That also holds for a shorter
/// group, which uses only the first weights of each checksum.
std::vector<double> choose_weights(Index columns, Index checksums);

}  // namespace hotlu::ft
