#pragma once

#include "ft/session/session.hpp"
#include "kernels/view.hpp"

namespace hotlu::ft {

/// One dimension of a block-cyclic layout.
struct Dealing {
  Index size;
  Index block;
  Index hands;
  Index first_hand;

  Index hand_of(Index global) const { return (global / block + first_hand) % hands; }
  Index to_local(Index global) const { return global / block / hands * block + global % block; }
  Index to_global(Index hand, Index local) const {
    return (local / block * hands + turn(hand)) * block + local % block;
  }
  Index count(Index hand) const {
    const Index round = block * hands;
    return size / round * block + std::clamp(size % round - turn(hand) * block, Index{0}, block);
  }
  Index turn(Index hand) const { return (hand - first_hand + hands) % hands; }
};

/// A caller's block-cyclic arrays, and a code over them that is never updated. The array of rank
/// i is piece i; parity pieces, and pieces whose rank has died, lie on ranks that have none.
template <class T>
class Vault {
 public:
  using Piece = Id<struct PieceTag>;

  /// Throws Error if the description is not valid for this rank.
  Vault(const BlockCyclic<T>& matrix, Rank self, Index ranks, Index most_parities);

  /// Makes the pieces that no member holds, and says if it could. Collective.
  bool restore(Attempt& attempt);

  const Dealing rows;
  const Dealing cols;
  Range<Piece> data_pieces() const { return first_n<Piece>(rows.hands * cols.hands); }
  Index row_of(Piece piece) const {
    return row_major_ ? piece.value / cols.hands : piece.value % rows.hands;
  }
  Index col_of(Piece piece) const {
    return row_major_ ? piece.value % cols.hands : piece.value / rows.hands;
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
