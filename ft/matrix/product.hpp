// The product, for residuals, of the original A with an X that is distributed by columns.
#pragma once

#include <variant>

#include "ft/matrix/block_cyclic.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/program/partition.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

/// The part of a square matrix that counts. The rest is taken for zeros, and may hold anything.
enum class Part {
  all,
  half_of_hermitian,  ///< The lower triangle, with half of the diagonal's real parts.
  below_diagonal,
  above_diagonal,
};

/// A matrix as a grid of pieces, each of which one rank multiplies with.
template <class T>
struct Pieces {
  BlockCyclicAxis rows;
  BlockCyclicAxis cols;
  /// The rank that has piece (i, j), which must not be empty. A rank may have several pieces.
  std::function<Rank(Index i, Index j)> holder;
  /// Writes the block at (row, col) of one of this rank's pieces, or returns false if it is zero.
  std::function<bool(Index i, Index j, Index row, Index col, kernels::View<T> block)> fill;
  /// Set in place of `fill` if this rank can only go through the entries of the whole matrix.
  std::function<void(const typename Streamed<T>::Visitor&)> scan;
  /// Set in place of `fill` if this rank has its whole pieces in memory.
  std::function<Packed<T>(Index i, Index j)> array;
  /// Products are with the adjoint of the matrix that the other fields describe.
  bool is_adjoint = false;
  Part part = Part::all;
  bool is_in_memory = false;  ///< `fill` only copies.
  bool is_sparse = false;     ///< `fill` takes only the blocks of BlockShape, and many may be zero.

  /// The rows of a product.
  Index height() const { return is_adjoint ? cols.size : rows.size; }
};

/// The rank at this place of the grid. While that slot is lost, some other member stands in.
inline Rank holder_or_stand_in(const std::vector<Rank>& members, const MatrixPlan& plan, Slot slot,
                               Row row) {
  if (plan.slots.ids().contains(slot) && plan.slots[slot].is_whole())
    return plan.rank_at(slot, row);
  const Index place = slot.value * plan.problem.tiling.process_rows + row.value;
  return members.rbegin()[place % std::ssize(members)];
}

/// The blocks in which a rank goes through a piece with this many rows.
struct BlockShape {
  BlockShape(Index piece_rows, Index workers);

  Index rows;
  Index cols = 256;
};

/// How much of |A| |X| a product computes: nothing, one column that bounds all columns, or each
/// column. With the BLAS, `bound` costs one more column and `each` 50% more.
enum class Magnitudes { none, bound, each };

/// This rank's columns of A X, summed in the type `Sum`.
template <class Sum>
struct Product {
  using Real = kernels::Real<Sum>;

  Packed<Sum> values;
  Packed<Real> magnitudes;
  /// If `factors` is not empty, `magnitudes` is one column, and factors[j] times that column stands
  /// for column j of |A| |X|.
  std::vector<Real> factors;
};

template <class T>
using AnyProduct = std::variant<Product<T>, Product<kernels::Wide<T>>>;

/// Whether a nonzero size is far from both ends of T's range.
template <class T>
bool is_moderate(kernels::Extended size) {
  constexpr double kMost = kernels::is_single<T> ? 0x1p30 : 0x1p250;
  return size >= 1 / kMost && size <= kMost;
}

/// Up to this many columns a product is summed in extended precision. For more columns that is too
/// slow, and is done only if the entries are not moderate and so need the range.
inline constexpr Index kMostWideColumns = 8;

/// A X. All members get the most detailed Magnitudes that any of them asks for. A product in
/// extended precision always gives `each`, which costs nothing there. Collective.
template <class T>
AnyProduct<T> multiply(Attempt& attempt, const Pieces<T>& a, bool a_is_moderate,
                       const Partition& owners, kernels::Input<T> x, Magnitudes magnitudes);

}  // namespace hotlu::ft
