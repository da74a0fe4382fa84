// The product in an update of LU or of a matrix product, and how it keeps the row sums true.
#pragma once

#include "codelets/layouts.hpp"
#include "codelets/seals.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

/// C += alpha A B, for neighbouring tile columns C, some rows A of a panel, and a tile row B.
///
/// With checks on, all three have their sums in front: y = C w, a = A w and z = B w. Adding A z to
/// y would follow C even if A had changed in memory or in the BLAS, or if the product were left
/// out. So y gets A (z + s w) - s a, which is the same only if A is still what its maker summed.
/// B is then always a copy, which has z + s w in front and is followed by its sizes.
template <class T>
class TileUpdate {
 public:
  using View = kernels::View<T>;

  /// Takes B where it lies, which checks do not allow.
  TileUpdate(SummedColumns<T> columns, View b) : columns_(std::move(columns)), b_(b) {}
  /// Takes B from a copy.
  TileUpdate(SummedColumns<T> columns, Buffer copy, Index rows, Index cols)
      : columns_(std::move(columns)),
        copy_(std::move(copy)),
        b_(kernels::packed(copy_.as<T>(), rows, cols)) {}
  /// Has room for a copy of B.
  static TileUpdate with_room(Index rows, Index cols, const SummedColumns<T>& columns) {
    return {columns, allocate_matrix<T>(rows * cols + std::ssize(columns.columns), 1), rows, cols};
  }

  const Buffer& copy() const { return copy_; }
  View b() const { return b_; }

  /// Fills the copy. With checks on, copy_tile(column, from, to) does it for each tile column. That
  /// must leave fresh sums, check what it has written, and return the largest size of a row.
  /// The tiles of `b` need not have sums.
  template <class CopyTile>
  void copy_from(View b, const CopyTile& copy_tile) const {
    if (columns_.columns.empty()) kernels::copy<T>(b, b_);
    const Index missing_sums = b.cols < b_.cols ? 1 : 0;
    for_each_tile(b_, [&](const SummedColumn<T>& column, View tile, T& size) {
      size = static_cast<Real>(copy_tile(column, b.col_range(0, tile.cols - missing_sums), tile));
      b = b.col_range(tile.cols - missing_sums, b.cols);
      for (Index i = 0; i < tile.rows; ++i) tile(i, 0) += shift(size) * kernels::weight<T>(i);
    });
  }

  /// No row of |A| w is above `size_of_a`.
  void begin(double size_of_a) const {
    for_each_tile(b_, [&](const SummedColumn<T>& column, View, T size) {
      column.expect_update(size_of_a * (std::real(size) + 2.0 * shift(size)));
    });
  }

  /// For any rows of A and C, between `begin` and `end`.
  void multiply(double alpha, kernels::Input<T> a, View c) const {
    kernels::gemm<T>(alpha, kernels::Op::none, a.col_range(a.cols - b_.rows, a.cols), b_, c);
    for_each_tile(c, [&](const SummedColumn<T>&, View tile, T size) {
      kernels::axpy<T>(-alpha * shift(size), a, tile.col_range(0, 1));
    });
  }

  void end() const { std::ranges::for_each(columns_.columns, &SummedColumn<T>::end_update); }

 private:
  using Real = kernels::Real<T>;

  /// s is about an entry of B, so that an error in A does as much to y as to an entry of C.
  Real shift(T size) const { return std::real(size) / static_cast<Real>(columns_.width); }

  /// Also gives `visit` the largest size of a row of B in that tile column.
  template <class Visit>
  void for_each_tile(View rows, const Visit& visit) const {
    Index count = 0;
    columns_.for_each(rows, [&](const SummedColumn<T>& column, View tile) {
      visit(column, tile, b_.column(b_.cols)[count++]);
    });
  }

  SummedColumns<T> columns_;
  Buffer copy_;
  View b_;
};

}  // namespace hotlu::codelets
