// Equilibration of the loaded matrix by powers of two, as in LAPACK's geequb.
#pragma once

#include "codelets/tile_columns.hpp"
#include "ft/matrix/destination.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

using kernels::Extended;

/// The tiles hold R A C, in which the largest entry of every row and column is near 1. Otherwise a
/// checksum would drown the small columns, and x = T y the small unknowns.
struct Scaling {
  std::vector<Extended> rows;     ///< R
  std::vector<Extended> columns;  ///< C
  bool is_identity = true;
  /// Whether products of A with numbers of like size stay well within the range of A's type.
  bool is_moderate = true;

  std::vector<Extended> row_sums;  ///< The sums of the rows of |A|.
  std::vector<Extended> column_sums;
  // The norms of A, and then those of R A C.
  Extended norm_one = 0;
  Extended norm_inf = 0;
  double scaled_norm_one = 0;
  double scaled_largest = 0;

  /// The scaling of op(A). The two figures of R A C stay as they are.
  Scaling of(kernels::Op op) const;
};

/// Puts R A C into `scaled`, which is the same as `loaded` unless F has a lower precision than T.
/// The work is done in tasks on `tiles`. Throws for an entry that is not finite, and for a zero row
/// or column. Collective.
template <class T, class F>
Scaling equilibrate(Attempt& attempt, codelets::TileColumns& tiles, const Destination<T>& loaded,
                    const Destination<F>& scaled);

}  // namespace hotlu::ft
