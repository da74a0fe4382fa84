// The weights of the checksums.
#pragma once

#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::ft {

/// The weight of column j in checksum m, at m * columns + j. Any `columns` of the unit vectors and
/// the checksums are far from dependent, and so they are if only the first columns are used.
std::vector<double> choose_weights(Index columns, Index checksums);

}  // namespace hotlu::ft
