// The protection of a caller's block-cyclic arrays, which die with their ranks.
#pragma once

#include "ft/coding/reed_solomon.hpp"
#include "ft/matrix/block_cyclic.hpp"
#include "ft/program/chained_sums.hpp"
#include "kernels/view.hpp"

namespace hotlu::ft {

/// A caller's block-cyclic arrays, and a code over them that is never updated. The array of rank
/// i is piece i; parity pieces, and pieces whose rank has died, lie on other ranks.
///
/// Like the factors, the arrays have a code for each of the solver's P process rows: piece i is in
/// code i mod P. So an array goes into M parities, and not into all P M. If there are too few
/// ranks for P M parities, all pieces form one code.
template <class T>
class ParityBackup {
 public:
  using Piece = Id<struct PieceTag>;

  /// Throws Error if the description is not valid for this rank.
  ParityBackup(const BlockCyclic<T>& matrix, Rank self, Index ranks, Index most_parities,
               Index process_rows);

  /// Makes the pieces that no member holds, and says if enough were left for that. `slots` tell
  /// which process row a rank is in. Collective.
  bool restore(Attempt& attempt, const By<Slot, SlotRanks>& slots);

  const BlockCyclicAxis rows;
  const BlockCyclicAxis cols;
  Range<Piece> data_pieces() const { return first_n<Piece>(rows.processes * cols.processes); }
  Index row_of(Piece piece) const {
    return row_major_ ? piece.value / cols.processes : piece.value % rows.processes;
  }
  Index col_of(Piece piece) const {
    return row_major_ ? piece.value % cols.processes : piece.value / rows.processes;
  }
  Piece piece_at(Index row, Index col) const {
    return Piece(row_major_ ? row * cols.processes + col : col * rows.processes + row);
  }
  /// As of the last `restore`. An empty piece has no holder.
  std::optional<Rank> holder(Piece piece) const;
  kernels::View<const T> view(Piece piece) const { return held_.at(piece); }

 private:
  bool is_empty(Piece piece) const;
  Index code_of(Piece piece) const { return piece.value % codes_; }
  std::optional<std::vector<Index>> sources_of(Index code) const;
  std::optional<Rank> choose_holder(const Plan& plan, const By<Slot, SlotRanks>& slots,
                                    Piece piece) const;
  SumChain::Sum sum_for(Piece wanted, const std::vector<Index>& present, Rank target, Rank self);

  bool row_major_;
  Index parities_;
  Index codes_ = 1;
  std::map<Piece, kernels::View<const T>> held_;
  std::vector<Buffer> memory_;
  By<Piece, Rank> holders_;
};

}  // namespace hotlu::ft
