// The protection of a caller's block-cyclic arrays, which die with their ranks.
#pragma once

#include "ft/session/session.hpp"
#include "kernels/view.hpp"

namespace hotlu::ft {

/// One dimension of a block-cyclic layout.
struct BlockCyclicAxis {
  Index size;
  Index block;
  Index processes;
  Index first_process;

  Index process_of(Index global) const { return (global / block + first_process) % processes; }
  Index to_local(Index global) const { return global / block / processes * block + global % block; }
  Index to_global(Index process, Index local) const {
    return (local / block * processes + turn(process)) * block + local % block;
  }
  Index count(Index process) const {
    const Index round = block * processes;
    return size / round * block + std::clamp(size % round - turn(process) * block, Index{0}, block);
  }
  Index turn(Index process) const { return (process - first_process + processes) % processes; }
};

/// A caller's block-cyclic arrays, and a code over them that is never updated. The array of rank
/// i is piece i; parity pieces, and pieces whose rank has died, lie on ranks that have none.
template <class T>
class ParityBackup {
 public:
  using Piece = Id<struct PieceTag>;

  /// Throws Error if the description is not valid for this rank.
  ParityBackup(const BlockCyclic<T>& matrix, Rank self, Index ranks, Index most_parities);

  /// Makes the pieces that no member holds, and says if it could. Collective.
  bool restore(Attempt& attempt);

  const BlockCyclicAxis rows;
  const BlockCyclicAxis cols;
  Range<Piece> data_pieces() const { return first_n<Piece>(rows.processes * cols.processes); }
  Index row_of(Piece piece) const {
    return row_major_ ? piece.value / cols.processes : piece.value % rows.processes;
  }
  Index col_of(Piece piece) const {
    return row_major_ ? piece.value % cols.processes : piece.value / rows.processes;
  }
  /// As of the last `restore`. Empty pieces have none.
  std::optional<Rank> holder(Piece piece) const;
  kernels::View<const T> view(Piece piece) const { return held_.at(piece); }

 private:
  bool is_empty(Piece piece) const;
  std::optional<Rank> choose_holder(const Plan& plan, Piece piece) const;
  void make(Attempt& attempt, Piece wanted, Rank target, const std::vector<Index>& present);

  bool row_major_;
  Index parities_;
  std::map<Piece, kernels::View<const T>> held_;
  std::vector<Buffer> memory_;
  By<Piece, Rank> holders_;
};

}  // namespace hotlu::ft
