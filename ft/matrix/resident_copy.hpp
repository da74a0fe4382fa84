// A copy of A in the members' memory, for when residuals are many. Only products read the copy;
// recovery and a second factorization do not.
#pragma once

#include "ft/matrix/destination.hpp"
#include "ft/matrix/product.hpp"

namespace hotlu::ft {

/// Piece (i, j) has the tiles that the rank in process row i of slot j has loaded.
template <class T>
class ResidentCopy {
 public:
  /// `wipes` is how often this rank has been wiped so far.
  ResidentCopy(const Tiling& tiling, bool is_lower, Index wipes)
      : tiling_(tiling),
        is_lower_(is_lower),
        rows_{tiling.n, tiling.nb, tiling.process_rows, 0},
        cols_{tiling.n, tiling.nb, tiling.group_width, 0},
        wipes_(wipes) {}

  /// Makes room for a piece, and returns the room as the tiles of that place in the grid.
  Destination<T> room_for(const MatrixPlan& plan, std::optional<GridCoords> place) {
    kernels::View<T> piece;
    if (place && place->slot.value < cols_.processes) {
      const Index rows = rows_.count(place->row.value);
      const Index cols = cols_.count(place->slot.value);
      const Buffer memory = runtime::reserve(rows * cols * Index{sizeof(T)});
      piece = (pieces_[{place->row.value, place->slot.value}] = {memory, rows, cols}).view;
    }
    return {plan,
            tiling_,
            tiling_,
            [piece, nb = tiling_.nb](Row, Group g) {
              return piece.col_range(g.value * nb, piece.cols);
            },
            false,
            is_lower_};
  }

  /// `read` fills a place's tiles from the source, for each piece that is new on this rank.
  template <class Read>
  Pieces<T> pieces(const Attempt& attempt, const MatrixPlan& plan, Read read) {
    // A rank that has been wiped has lost its pieces too.
    const Index wipes = attempt.plan().wipes_of(attempt.self());
    if (std::exchange(wipes_, wipes) != wipes) pieces_.clear();
    const auto holder = [&members = attempt.plan().members, &plan](Index i, Index j) {
      return holder_or_stand_in(members, plan, Slot(j), Row(i));
    };
    std::erase_if(pieces_, [&](const auto& entry) {
      return std::apply(holder, entry.first) != attempt.self();
    });
    for (const Index i : first_n<Index>(rows_.processes)) {
      for (const Index j : first_n<Index>(cols_.processes)) {
        if (holder(i, j) != attempt.self() || pieces_.contains({i, j})) continue;
        const GridCoords place{Slot(j), Row(i)};
        const Destination<T> to = room_for(plan, place);
        auto unfinished = pieces_.extract({i, j});  // The attempt may end at any time.
        read(to, place);
        pieces_.insert(std::move(unfinished));
      }
    }
    return {.rows = rows_, .cols = cols_, .holder = holder, .array = [this](Index i, Index j) {
              return pieces_.at({i, j});
            }};
  }

 private:
  Tiling tiling_;
  bool is_lower_;
  BlockCyclicAxis rows_;
  BlockCyclicAxis cols_;
  std::map<std::pair<Index, Index>, Packed<T>> pieces_;
  Index wipes_;
};

}  // namespace hotlu::ft
