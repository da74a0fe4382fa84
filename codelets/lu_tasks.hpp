// The tasks of an LU step on one rank's tiles. ft/lu/lu.cpp puts them together.
#pragma once

#include "codelets/local_matrix.hpp"

namespace hotlu::codelets {

/// Functions only submit tasks. The root of step k is the rank of a slot that holds tile row k.
template <class T>
class LuTasks {
 public:
  explicit LuTasks(LocalMatrix<T>& tiles) : tiles_(tiles), tiling_(tiles.tiling()) {}

  /// This rank's rows of panel k, unless it is the root.
  Future<Buffer> copy_panel_rows(Step k);
  /// On the root: factors the panel, and cuts it into a part for each process row.
  Future<By<Row, Buffer>> factor_panel(Step k, By<Row, Buffer> rows);
  /// Puts this rank's part of L in its tile column.
  Completion store_panel(Step k, Buffer part);
  std::shared_ptr<const Panel> read_panel(Step k, Buffer part) const;

  /// The pivot rows that this rank holds, unless it is the root.
  Future<Buffer> copy_pivot_rows(const Update& update);
  /// On the root: swaps the pivot rows into tile row k, and solves for U there. Each other process
  /// row gets U on top of the rows that take the place of its pivot rows.
  Future<By<Row, Buffer>> solve_for_u(const Update& update, By<Row, Buffer> pivot_rows);
  Completion multiply(const Update& update, Buffer u_and_rows);

 private:
  using View = kernels::View<T>;

  bool is_root(Step k) const { return tiles_.row() == tiling_.row_of(k); }
  View panel_rows(Step k) const;
  View view(const Update& update) const;
  Completion submit_panel(Step k, Callback body);
  void submit(const runtime::Codelet& codelet, Index priority, const Update& update, Callback body,
              Callback done = {});

  LocalMatrix<T>& tiles_;
  const Tiling& tiling_;
};

}  // namespace hotlu::codelets
