// The tasks of a step of C += A B on one rank. ft/product/gemm.hpp puts them together.
#pragma once

#include "codelets/plain_tiles.hpp"

namespace hotlu::codelets {

/// The tile columns of A come first, under an exact code. In each of the others, the rows of B lie
/// on top of those of C, so that one sum, and one replacement, serves both.
template <class T>
class LocalProduct {
 public:
  using View = kernels::View<T>;

  /// C has the rows of `rows` and the columns of `cols`, and `inner` is the columns of A.
  LocalProduct(const Tiling& rows, const Tiling& inner, const Tiling& cols,
               const Priorities& priorities, runtime::Executor& executor, const Checks& checks);

  PlainTiles<T>& tiles() { return tiles_; }
  // Tile columns as the rank in this process row holds them.
  View a(Row row, Group g) const { return tiles_.view(g).top(rows_.rows_without_padding(row)); }
  View b(Row row, Group g) const { return rows_of_b(row, tiles_.view(g)); }
  View c(Row row, Group g) const { return rows_of_c(row, tiles_.view(g)); }

  /// Returns this process row's part of tile column k of A. With checks on, its row sums come
  /// before it, and the largest size of a row after it.
  Future<Buffer> copy_panel(Step k);
  /// On the rank that holds tile row k of B: a copy, if `multiply` needs one anywhere.
  Future<Buffer> copy_row_of_b(const Update& update);
  Completion multiply(const Update& update, Buffer row_of_b);

 private:
  Index depth(Step k) const { return std::min(inner_.nb, inner_.n - inner_.first_index(k)); }
  View rows_of_b(Row row, View columns) const;
  View rows_of_c(Row row, View columns) const;
  /// With their row sums, and without padding.
  View columns_of(const Update& update) const;
  View tile_row_of_b(const Update& update) const;

  Tiling rows_;
  Tiling inner_;
  Tiling cols_;
  PlainTiles<T> tiles_;
};

}  // namespace hotlu::codelets
