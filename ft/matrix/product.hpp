// The product of the original A with columns that are dealt out, which residuals are made of.
#pragma once

#include <variant>

#include "ft/matrix/block_cyclic.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/program/partition.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

/// A matrix as a grid of pieces, each of which one rank multiplies with.
template <class T>
struct Pieces {
  BlockCyclicAxis rows;
  BlockCyclicAxis cols;
  /// Of piece (i, j), which is not empty. A rank may have several.
  std::function<Rank(Index i, Index j)> holder;
  /// Writes the block at (row, col) of one of this rank's pieces, or says that it is all zero.
  std::function<bool(Index i, Index j, Index row, Index col, kernels::View<T> block)> fill;
  /// Set in place of `fill` if this rank can only go through the entries of the whole matrix.
  std::function<void(const typename Streamed<T>::Visitor&)> scan;
  /// Or if it has the whole piece in memory.
  std::function<Packed<T>(Index i, Index j)> array;
};

/// The rank in this place, or while its slot is out, some other member.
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

/// What a product tells of |A| |X|. By BLAS, `each` adds half to the work, and `bound` a column.
enum class Magnitudes { none, bound, each };

/// This rank's columns of A X, summed in the type `Sum`.
template <class Sum>
struct Product {
  using Real = kernels::Real<Sum>;

  Packed<Sum> values;
  Packed<Real> magnitudes;
  /// If there are any, `magnitudes` is one column, and column j of |A| |X| is taken for that
  /// column times factor j.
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

/// Up to this many columns a product is summed in extended precision. That is too slow for more,
/// but only it has the range for entries that are not moderate.
inline constexpr Index kMostWideColumns = 8;

/// In extended precision `each` magnitude comes for free, and is given whatever is asked. The
/// highest that any member asks for holds. Collective.
template <class T>
AnyProduct<T> multiply(Attempt& attempt, const Pieces<T>& a, bool a_is_moderate,
                       const Partition& owners, kernels::Input<T> x, Magnitudes magnitudes);

}  // namespace hotlu::ft
