#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/session.hpp"

namespace hotlu::ft {

/// The sizes of a matrix's rows and columns.
struct Survey {
  double norm_one = 0;
  double norm_inf = 0;
  /// For each column, the power of two that brings its 1-norm near 1. A checksum of unscaled
  /// columns would drown the small ones.
  std::vector<double> scales;
};

/// Surveys the tiles as they were loaded. Throws for an entry that is not finite, and for a zero
/// row or column, whose zero pivot a replacement would turn into a tiny one. Collective.
template <class T>
Survey survey(Attempt& attempt, codelets::LocalMatrix<T>& tiles);

template <class T>
void scale_columns(Attempt& attempt, codelets::LocalMatrix<T>& tiles,
                   const std::vector<double>& scales);

}  // namespace hotlu::ft
