// One rank's part in the QR factorization of a panel. A tree of QRs makes R (TSQR), and on the way
// back its Q becomes one block reflector H = I - V T V^H (Ballard et al., 2014).
#pragma once

#include "codelets/checks.hpp"
#include "codelets/layouts.hpp"
#include "kernels/row_blocks.hpp"

namespace hotlu::codelets {

/// What goes down the tree: three upper triangular tiles.
template <class T>
struct Descent {
  Descent(const Buffer& buffer, Index nb)
      : coefficients(kernels::packed(buffer.as<T>(), nb, nb)),
        t(coefficients.col_range(nb, 2 * nb)),
        undo(coefficients.col_range(2 * nb, 3 * nb)) {}
  static Buffer allocate(Index nb) { return allocate_matrix<T>(nb, 3 * nb); }

  kernels::View<T> coefficients;  ///< The subtree's rows of V are its Q times these.
  kernels::View<T> t;
  kernels::View<T> undo;  ///< The panel was [R; 0] - V times this.
};

/// The functions are the bodies of tasks, and run in this order. They work in the rank's tiles.
template <class T>
class Tsqr {
 public:
  using View = kernels::View<T>;

  /// `rows` are whole tiles, if any.
  Tsqr(View rows, Checks checks, kernels::ParallelFor parallel_for);

  /// Factors the rank's rows in blocks that stay in the cache.
  void factor_blocks();
  /// Factors the Rs of those blocks and of the children, and gives the R of all.
  void combine(const Buffers& children, const Buffer& r);
  /// On the root: chooses H, and gives the root's own Descent.
  void turn(const Buffer& descent);
  /// Gives the children their Descents.
  void descend(const Buffer& descent, const Buffers& children);
  /// Turns the rank's rows into V, and on the root, R.
  void finish();
  /// Gives the rows back what they held, after `factor_blocks` or `finish`.
  void undo();

 private:
  /// A QR in place, and its T.
  struct Reflector {
    View factors;
    Buffer t;
  };

  Index nb() const { return rows_.cols; }
  View tile(const Buffer& buffer) const { return as_matrix<T>(buffer, nb()); }
  Buffer new_tile() const { return allocate_matrix<T>(nb(), nb()); }
  View stacked(Index place) const { return node_.factors.below(place * nb()).top(nb()); }
  void factor(Reflector& reflector) const;
  /// T V^H [M; 0], of which only the top of V is needed.
  Buffer project(const Reflector& reflector, kernels::Input<T> m) const;
  /// Overwrites V with [M; 0] - V Z. M and Z are upper triangular, and V has M's rows at its top.
  void expand(View v, kernels::Input<T> m, kernels::Input<T> z) const;
  /// Overwrites the reflector's V with H [M; 0].
  void apply(const Reflector& reflector, kernels::Input<T> m) const;
  Buffer top_of_product(const Reflector& reflector, kernels::Input<T> m) const;

  View rows_;
  Checks checks_;
  kernels::ParallelFor parallel_for_;
  std::vector<Reflector> blocks_;
  std::vector<bool> has_rows_;  ///< For each child, whether its subtree has.
  Reflector node_;
  Buffer stack_;     ///< The memory of the node.
  Buffer diagonal_;  ///< On the root: the top of V, and R.
  Buffer descent_;
  bool is_finished_ = false;
};

}  // namespace hotlu::codelets
