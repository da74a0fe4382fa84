// A panel's row swaps, resolved so that every row moves once.
#pragma once

#include <span>
#include <vector>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// A row below the diagonal tile rises into the tile, and one of the tile's rows takes its place.
struct RowExchange {
  Index row = 0;
  Index rises_to = 0;
  Index replaced_by = 0;
};

/// A row that moves within the diagonal tile.
struct RowMove {
  Index from = 0;
  Index to = 0;
};

struct Swaps {
  std::vector<RowExchange> exchanges;  ///< By ascending row.
  std::vector<RowMove> moves;
};

/// The net effect of exchanging row i with row pivots[i] >= i, for each i in turn.
Swaps resolve_swaps(std::span<const Index> pivots);

/// The rows that another rank exchanges with the diagonal tile: for each exchange, a row that rises
/// into the tile and a row that sinks out of it.
template <class T>
struct RemoteRows {
  std::span<const RowExchange> exchanges;
  View<const T> rising;
  View<T> sinking;
};

/// Swaps rows on the rank that holds the diagonal `tile`. `exchanges` name rows of the local matrix
/// `a`.
template <class T>
void swap_rows(View<T> tile, std::span<const RowMove> moves, View<T> a,
               std::span<const RowExchange> exchanges, std::span<const RemoteRows<T>> remote);

/// Reverses swap_rows, given the rows that it sent to other ranks.
template <class T>
void unswap_rows(View<T> tile, std::span<const RowMove> moves, View<T> a,
                 std::span<const RowExchange> exchanges, std::span<const RemoteRows<T>> remote);

template <class T>
void gather_rows(Input<T> a, std::span<const RowExchange> exchanges, View<T> rising);

template <class T>
void scatter_rows(Input<T> sinking, std::span<const RowExchange> exchanges, View<T> a);

}  // namespace hotlu::kernels
