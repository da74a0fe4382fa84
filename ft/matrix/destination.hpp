// Tile columns that are being loaded, and the form in which a matrix goes into them.
#pragma once

#include "ft/matrix/arrays.hpp"

namespace hotlu::ft {

/// factor * op(A), for any A.
template <class T>
struct Form {
  T factor = 1;
  bool is_transposed = false;
  bool is_conjugated = false;

  bool is_plain() const { return factor == T(1) && !is_transposed && !is_conjugated; }
  /// A factor of 1 changes no bit, even of an infinite complex number.
  T operator()(T entry) const {
    if (is_conjugated) entry = kernels::conjugate(entry);
    return factor == T(1) ? entry : factor * entry;
  }
};

/// A matrix in the data slots of a plan that is loading.
template <class T>
struct Destination {
  using View = kernels::View<T>;

  const MatrixPlan& plan;
  Tiling rows;  ///< rows.n is the number of rows, and cols.n the number of columns.
  Tiling cols;
  /// A rank's tile column of a group of `cols`, perhaps with padding.
  std::function<View(Row, Group)> tiles;
  bool adds = false;      ///< Entries are added to what the tiles hold.
  bool is_lower = false;  ///< Only the tiles on and below the diagonal are loaded.

  /// The tile column that a rank has in a group.
  std::optional<Step> column_of(const std::optional<GridCoords>& coords, Group g) const {
    if (!coords || coords->slot.value >= cols.steps_of(g).size()) return {};
    return cols.steps_of(g).first + coords->slot.value;
  }
  Range<Index> indices(Step k) const {
    return {cols.first_index(k), std::min(cols.first_index(k + 1), cols.n)};
  }
  /// The first of a process row's rows that is loaded into tile column k.
  Index first_row(Row p, Step k) const {
    return is_lower ? std::min(rows.rows_above(p, k), rows.rows_without_padding(p)) : 0;
  }
  Runs indices(Row p, Step k) const {
    Runs runs;
    rows.for_each_run(p, first_row(p, k), rows.rows_without_padding(p),
                      [&](Index, Index first, Index count) {
                        runs.push_back({first, first + count});
                      });
    return runs;
  }
  View view(Row p, Step k) const {
    return tiles(p, cols.group_of(k)).block(0, 0, rows.rows_without_padding(p), indices(k).size());
  }

  /// Puts a block of A into its place `to`.
  void put(kernels::Input<T> block, const Form<T>& form, View to) const {
    if (form.is_plain() && !adds) return kernels::copy<T>(block, to);
    kernels::for_each_pair<T>(block, form.is_transposed, to, [&](T& entry, T term) {
      entry = adds ? entry + form(term) : form(term);
    });
  }
};

}  // namespace hotlu::ft
