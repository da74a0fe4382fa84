// A matrix that the members hold in arrays, and the moving of its entries to the ranks that want
// them.
#pragma once

#include "ft/matrix/block_cyclic.hpp"
#include "ft/matrix/dense.hpp"
#include "ft/program/collectives.hpp"

namespace hotlu::ft {

/// A block-cyclic matrix. The description is valid for one attempt.
template <class T>
struct Arrays {
  BlockCyclicAxis rows;
  BlockCyclicAxis cols;
  /// The rank that has array (i, j), which must not be empty. A rank may have several arrays.
  std::function<Rank(Index i, Index j)> holder;
  std::function<kernels::View<const T>(Index i, Index j)> view;
  runtime::Handle held;  ///< Keeps tasks from changing the arrays.
};

using Runs = std::vector<Range<Index>>;

/// Some rows and columns of a matrix, which a member wants as a matrix of their own.
struct Wanted {
  Rank reader;
  Runs rows;
  Runs cols;
};

/// Indices that are neighbours both in one process's array and in what is wanted.
struct Stretch {
  Index local;
  Index place;
  Index count;
};

/// The stretches that make up the runs, by process.
inline std::map<Index, std::vector<Stretch>> stretches_of(const BlockCyclicAxis& axis,
                                                          const Runs& runs) {
  std::map<Index, std::vector<Stretch>> all;
  for (Index place = 0; const Range<Index> run : runs) {
    for (Index first = run.first, count = 0; first < run.last; first += count, place += count) {
      count = std::min(run.last - first, axis.block - first % axis.block);
      std::vector<Stretch>& own = all[axis.process_of(first)];
      const Index local = axis.to_local(first);
      const bool goes_on = !own.empty() && own.back().local + own.back().count == local &&
                           own.back().place + own.back().count == place;
      goes_on ? void(own.back().count += count) : own.push_back({local, place, count});
    }
  }
  return all;
}

/// The entries that one array has of what a member wants. They travel packed, as one message.
struct Overlap {
  const std::vector<Stretch>& rows;
  const std::vector<Stretch>& cols;

  static Index length(const std::vector<Stretch>& stretches) {
    Index sum = 0;
    for (const Stretch& stretch : stretches) sum += stretch.count;
    return sum;
  }

  /// Calls visit(block of the array, block of the message, row and column within what is
  /// wanted) for each pair of stretches. Either matrix may be absent.
  template <class T, class Visit>
  void for_each_block(kernels::View<const T> array, kernels::View<T> message, Visit visit) const {
    for (Index col = 0; const Stretch& across : cols) {
      for (Index row = 0; const Stretch& down : rows) {
        const auto block = [&](auto matrix, Index i, Index j) {
          return matrix.empty() ? matrix : matrix.block(i, j, down.count, across.count);
        };
        visit(block(array, down.local, across.local), block(message, row, col), down.place,
              across.place);
        row += down.count;
      }
      col += across.count;
    }
  }
};

template <class T, class Visit>
void for_each_overlap(const Arrays<T>& a, const Wanted& wanted, Visit visit) {
  const auto of_cols = stretches_of(a.cols, wanted.cols);
  for (const auto& [i, rows] : stretches_of(a.rows, wanted.rows)) {
    for (const auto& [j, cols] : of_cols) visit(i, j, Overlap{rows, cols});
  }
}

/// Sends another member the entries of that member's request which this rank holds.
template <class T>
void send_wanted(Attempt& attempt, const Arrays<T>& a, const Wanted& wanted) {
  if (wanted.reader == attempt.self()) return;
  for_each_overlap(a, wanted, [&](Index i, Index j, const Overlap& overlap) {
    if (a.holder(i, j) != attempt.self()) return;
    const Packed<T> message(Overlap::length(overlap.rows), Overlap::length(overlap.cols));
    overlap.for_each_block(a.view(i, j), message.view,
                           [](kernels::View<const T> from, kernels::View<T> to, Index, Index) {
                             kernels::copy<T>(from, to);
                           });
    attempt.send(wanted.reader, message.buffer);
  });
}

/// Calls take(row, col, block) until this rank has all the entries in `wanted`. Several requests
/// must be received in the order in which `send_wanted` served them.
template <class T, class Take>
void receive_wanted(Attempt& attempt, const Arrays<T>& a, const Wanted& wanted, Take take) {
  using Source = kernels::View<const T>;
  for_each_overlap(a, wanted, [&](Index i, Index j, const Overlap& overlap) {
    const bool is_here = a.holder(i, j) == attempt.self();
    const Index rows = Overlap::length(overlap.rows);
    const Index cols = Overlap::length(overlap.cols);
    Packed<T> message;
    if (!is_here)
      message = {receive_bytes(attempt, a.holder(i, j), rows * cols * Index{sizeof(T)}), rows,
                 cols};
    overlap.for_each_block(is_here ? a.view(i, j) : Source(), message.view,
                           [&](Source held, Source sent, Index row, Index col) {
                             take(row, col, is_here ? held : sent);
                           });
  });
}

/// Sends and receives, for at most one request of each member. Every member passes the same
/// requests.
template <class T, class Take>
void fetch(Attempt& attempt, const Arrays<T>& a, const std::vector<Wanted>& requests, Take take) {
  for (const Wanted& wanted : requests) send_wanted(attempt, a, wanted);
  const auto own = std::ranges::find(requests, attempt.self(), &Wanted::reader);
  if (own != requests.end()) receive_wanted(attempt, a, *own, take);
}

/// Reads the block at (row, col) into `to`. Each member has its own block, maybe empty. Collective.
template <class T>
void read_block(Attempt& attempt, const Arrays<T>& a, Index row, Index col, kernels::View<T> to) {
  const std::vector<Rank>& members = attempt.plan().members;
  std::vector<Index> corners;
  for (const Rank rank : members) {
    for (const Index corner : {row, row + to.rows, col, col + to.cols})
      corners.push_back(rank == attempt.self() ? corner : 0);
  }
  reduce(attempt, corners);
  std::vector<Wanted> requests;
  for (const Index* next = corners.data(); const Rank rank : members) {
    requests.push_back({rank, {{next[0], next[1]}}, {{next[2], next[3]}}});
    next += 4;
  }
  fetch(attempt, a, requests, [&](Index i, Index j, kernels::View<const T> block) {
    kernels::copy<T>(block, to.block(i, j, block.rows, block.cols));
  });
}

}  // namespace hotlu::ft
