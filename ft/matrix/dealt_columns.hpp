// Right-hand sides, solutions and residuals are dealt out to the members by whole columns. For a
// solve or a product their rows go to the ranks that work on them, and come back.
#pragma once

#include "ft/matrix/dense.hpp"
#include "ft/program/parallel.hpp"
#include "ft/program/partition.hpp"

namespace hotlu::ft {

/// Some rows of some neighbouring columns of a dealt matrix, and the rank that works on them.
template <class T>
struct Submatrix {
  Rank holder;
  std::span<const Index> rows;
  Range<Index> cols;
  Packed<T> entries;  ///< Empty on all ranks but the holder.
};

inline Range<Index> overlap(Range<Index> a, Range<Index> b) {
  const Index first = std::max(a.first, b.first);
  return {first, std::max(first, std::min(a.last, b.last))};
}

inline Range<Index> counted_from(Index origin, Range<Index> range) {
  return {range.first - origin, range.last - origin};
}

/// Fills the submatrices from the owners' columns, of which `own` are this rank's. Collective.
template <class T>
void scatter(Attempt& attempt, const Partition& owners, kernels::Input<T> own,
             const std::vector<Submatrix<T>>& submatrices) {
  const Range<Index> owned = owners.of(attempt.self());
  for (const Submatrix<T>& sub : submatrices) {
    const Range<Index> cols = overlap(owned, sub.cols);
    if (cols.size() == 0) continue;
    const bool stays = sub.holder == attempt.self();
    const Packed<T> to = stays ? sub.entries.columns(counted_from(sub.cols.first, cols))
                               : Packed<T>(std::ssize(sub.rows), cols.size());
    in_parallel(attempt, cols.size(), to.view.rows, [&](Range<Index> part) {
      for (const Index j : part) {
        const T* const from = own.column(cols.first - owned.first + j);
        for (T* next = to.view.column(j); const Index row : sub.rows) *next++ = from[row];
      }
    });
    if (!stays) attempt.send(sub.holder, to.buffer);
  }
  for (const Submatrix<T>& sub : submatrices) {
    if (sub.holder != attempt.self()) continue;
    owners.split(sub.cols, [&](Rank owner, Range<Index> cols) {
      if (owner == attempt.self()) return;
      const Buffer to = sub.entries.columns(counted_from(sub.cols.first, cols)).buffer;
      std::copy_n(receive_bytes(attempt, owner, to.size).data.get(), to.size, to.data.get());
    });
  }
}

/// The reverse of `scatter`. Nothing may write to the submatrices afterwards. Collective.
template <class T>
void collect(Attempt& attempt, const Partition& owners,
             const std::vector<Submatrix<T>>& submatrices, kernels::View<T> own) {
  for (const Submatrix<T>& sub : submatrices) {
    if (sub.holder != attempt.self()) continue;
    owners.split(sub.cols, [&](Rank owner, Range<Index> cols) {
      attempt.send(owner, sub.entries.columns(counted_from(sub.cols.first, cols)).buffer);
    });
  }
  const Range<Index> owned = owners.of(attempt.self());
  for (const Submatrix<T>& sub : submatrices) {
    const Range<Index> cols = overlap(owned, sub.cols);
    if (cols.size() == 0) continue;
    const Index rows = std::ssize(sub.rows);
    const Buffer from = receive_bytes(attempt, sub.holder, rows * cols.size() * Index{sizeof(T)});
    in_parallel(attempt, cols.size(), rows, [&](Range<Index> part) {
      for (const Index j : part) {
        T* const to = own.column(cols.first - owned.first + j);
        for (const T* next = from.as<T>() + j * rows; const Index row : sub.rows) to[row] = *next++;
      }
    });
  }
}

/// The whole matrix, on every member. Collective.
template <class T>
Packed<T> replicate(Attempt& attempt, const Partition& owners, kernels::Input<T> own) {
  Packed<T> whole(own.rows, owners.total());
  kernels::copy<T>(own, whole.columns(owners.of(attempt.self())).view);
  all_gather(attempt, owners, whole.buffer);
  return whole;
}

}  // namespace hotlu::ft
