#include "kernels/swaps.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace hotlu::kernels {
namespace {

// The column to prefetch. Pivot rows are scattered, so each is a cache miss that no hardware
// prefetcher foresees.
template <class T>
const T* next_column(View<T> a, Index col) {
  return a.column(std::min(col + 1, a.cols - 1));
}

}  // namespace

Swaps resolve_swaps(std::span<const Index> pivots) {
  const auto height = static_cast<Index>(pivots.size());
  std::map<Index, Index> origin;  // For each touched row, the row that its content came from.
  const auto at = [&](Index row) -> Index& { return origin.try_emplace(row, row).first->second; };
  for (Index row = 0; const Index pivot : pivots) std::swap(at(row++), at(pivot));

  Swaps swaps;
  std::map<Index, Index> rises_to;
  for (const auto& [row, from] : origin) {
    if (row >= height) {
      swaps.exchanges.push_back({row, rises_to.at(row), from});
    } else if (from >= height) {
      rises_to[from] = row;
    } else if (from != row) {
      swaps.moves.push_back({from, row});
    }
  }
  return swaps;
}

template <class T>
void swap_rows(View<T> tile, std::span<const RowMove> moves, View<T> a,
               std::span<const RowExchange> exchanges, std::span<const RemoteRows<T>> remote) {
  std::vector<T> scratch(static_cast<std::size_t>(tile.rows));
  T* const before = scratch.data();
  for (Index col = 0; col < tile.cols; ++col) {
    T* const top = tile.column(col);
    T* const rest = a.column(col);
    const T* const next = next_column(a, col);
    std::copy_n(top, tile.rows, before);
    for (const RowMove& move : moves) top[move.to] = before[move.from];
    for (const RowExchange& exchange : exchanges) {
      __builtin_prefetch(next + exchange.row);
      top[exchange.rises_to] = rest[exchange.row];
      rest[exchange.row] = before[exchange.replaced_by];
    }
    for (const RemoteRows<T>& rows : remote) {
      for (Index i = 0; const RowExchange& exchange : rows.exchanges) {
        top[exchange.rises_to] = rows.rising(i, col);
        rows.sinking(i++, col) = before[exchange.replaced_by];
      }
    }
  }
}

template <class T>
void unswap_rows(View<T> tile, std::span<const RowMove> moves, View<T> a,
                 std::span<const RowExchange> exchanges, std::span<const RemoteRows<T>> remote) {
  std::vector<T> scratch(static_cast<std::size_t>(tile.rows));
  T* const swapped = scratch.data();
  for (Index col = 0; col < tile.cols; ++col) {
    T* const top = tile.column(col);
    std::copy_n(top, tile.rows, swapped);
    for (const RowMove& move : moves) top[move.from] = swapped[move.to];
    for (const RowExchange& exchange : exchanges)
      top[exchange.replaced_by] = std::exchange(a(exchange.row, col), swapped[exchange.rises_to]);
    for (const RemoteRows<T>& rows : remote) {
      for (Index i = 0; const RowExchange& exchange : rows.exchanges)
        top[exchange.replaced_by] = rows.sinking(i++, col);
    }
  }
}

template <class T>
void gather_rows(Input<T> a, std::span<const RowExchange> exchanges, View<T> rising) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const next = next_column(a, col);
    for (Index i = 0; const RowExchange& exchange : exchanges) {
      __builtin_prefetch(next + exchange.row);
      rising(i++, col) = a(exchange.row, col);
    }
  }
}

template <class T>
void scatter_rows(Input<T> sinking, std::span<const RowExchange> exchanges, View<T> a) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const next = next_column(a, col);
    for (Index i = 0; const RowExchange& exchange : exchanges) {
      __builtin_prefetch(next + exchange.row);
      a(exchange.row, col) = sinking(i++, col);
    }
  }
}

#define INSTANTIATE(T)                                                                     \
  template void swap_rows(View<T>, std::span<const RowMove>, View<T>,                      \
                          std::span<const RowExchange>, std::span<const RemoteRows<T>>);   \
  template void unswap_rows(View<T>, std::span<const RowMove>, View<T>,                    \
                            std::span<const RowExchange>, std::span<const RemoteRows<T>>); \
  template void gather_rows(Input<T>, std::span<const RowExchange>, View<T>);              \
  template void scatter_rows(Input<T>, std::span<const RowExchange>, View<T>);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::kernels
