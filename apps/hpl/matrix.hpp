// HPL's random system. It depends on neither the tile size nor the grid.
#pragma once

#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::hpl {

/// The first n columns of HPL's n x (n + 1) matrix [A|b].
Generated<double> random_matrix(Index n);

/// b, the last column of [A|b].
Generated<double> random_right_hand_side(Index n);

/// b as a vector in memory.
std::vector<double> random_vector(Index n);

/// The 1-norm of each column of A, as one row.
Generated<double> column_norms(Index n);

/// HPL's count of the operations in a solve of order n.
double flops(Index n);

}  // namespace hotlu::hpl
