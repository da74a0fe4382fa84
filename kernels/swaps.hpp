// A panel's row swaps, resolved so that every row moves once.
#pragma once

#include <span>
#include <vector>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// A row below the diagonal tile rises into the tile, and one of the tile's rows takes its place.
struct Trade {
  Index row = 0;
  Index rises_to = 0;
  Index replaced_by = 0;
};

/// A row that moves within the diagonal tile.
struct Shift {
  Index from = 0;
  Index to = 0;
};

struct Swaps {
  std::vector<Trade> trades;  ///< By ascending row.
  std::vector<Shift> shifts;
};

/// The net effect of exchanging row i with row pivots[i] >= i, for each i in turn.
Swaps resolve_swaps(std::span<const Index> pivots);

/// The rows that another rank trades with the diagonal tile, one a trade.
template <class T>
struct RemoteRows {
  std::span<const Trade> trades;
  View<const T> rising;
  View<T> sinking;
};

/// Swaps rows on the rank that holds `tile`. The rows of `trades` are those of `a`.
template <class T>
void swap_rows(View<T> tile, std::span<const Shift> shifts, View<T> a,
               std::span<const Trade> trades, std::span<const RemoteRows<T>> remote);

template <class T>
void gather_rows(Input<T> a, std::span<const Trade> trades, View<T> rising);

template <class T>
void scatter_rows(Input<T> sinking, std::span<const Trade> trades, View<T> a);

}  // namespace hotlu::kernels
