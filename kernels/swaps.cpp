#include "kernels/swaps.hpp"

#include <algorithm>
#include <map>

namespace hotlu::kernels {
namespace {

// Traded rows are scattered, so each is a cache miss that no hardware prefetcher foresees.
template <class T>
const T* next_column(View<T> a, Index col) {
  return a.column(std::min(col + 1, a.cols - 1));
}

}  // namespace

Swaps resolve_swaps(std::span<const Index> pivots) {
  const auto height = static_cast<Index>(pivots.size());
  std::map<Index, Index> origin;  // Of what each touched row holds now.
  const auto at = [&](Index row) -> Index& { return origin.try_emplace(row, row).first->second; };
  for (Index row = 0; const Index pivot : pivots) std::swap(at(row++), at(pivot));

  Swaps swaps;
  std::map<Index, Index> rises_to;
  for (const auto& [row, from] : origin) {
    if (row >= height) {
      swaps.trades.push_back({row, rises_to.at(row), from});
    } else if (from >= height) {
      rises_to[from] = row;
    } else if (from != row) {
      swaps.shifts.push_back({from, row});
    }
  }
  return swaps;
}

template <class T>
void swap_rows(View<T> tile, std::span<const Shift> shifts, View<T> a,
               std::span<const Trade> trades, std::span<const RemoteRows<T>> remote) {
  std::vector<T> scratch(static_cast<std::size_t>(tile.rows));
  T* const before = scratch.data();
  for (Index col = 0; col < tile.cols; ++col) {
    T* const top = tile.column(col);
    T* const rest = a.column(col);
    const T* const next = next_column(a, col);
    std::copy_n(top, tile.rows, before);
    for (const Shift& shift : shifts) top[shift.to] = before[shift.from];
    for (const Trade& trade : trades) {
      __builtin_prefetch(next + trade.row);
      top[trade.rises_to] = rest[trade.row];
      rest[trade.row] = before[trade.replaced_by];
    }
    for (const RemoteRows<T>& rows : remote) {
      for (Index i = 0; const Trade& trade : rows.trades) {
        top[trade.rises_to] = rows.rising(i, col);
        rows.sinking(i++, col) = before[trade.replaced_by];
      }
    }
  }
}

template <class T>
void gather_rows(Input<T> a, std::span<const Trade> trades, View<T> rising) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const next = next_column(a, col);
    for (Index i = 0; const Trade& trade : trades) {
      __builtin_prefetch(next + trade.row);
      rising(i++, col) = a(trade.row, col);
    }
  }
}

template <class T>
void scatter_rows(Input<T> sinking, std::span<const Trade> trades, View<T> a) {
  for (Index col = 0; col < a.cols; ++col) {
    const T* const next = next_column(a, col);
    for (Index i = 0; const Trade& trade : trades) {
      __builtin_prefetch(next + trade.row);
      a(trade.row, col) = sinking(i++, col);
    }
  }
}

template void swap_rows(View<double>, std::span<const Shift>, View<double>, std::span<const Trade>,
                        std::span<const RemoteRows<double>>);
template void swap_rows(View<Complex>, std::span<const Shift>, View<Complex>,
                        std::span<const Trade>, std::span<const RemoteRows<Complex>>);
template void gather_rows(Input<double>, std::span<const Trade>, View<double>);
template void gather_rows(Input<Complex>, std::span<const Trade>, View<Complex>);
template void scatter_rows(Input<double>, std::span<const Trade>, View<double>);
template void scatter_rows(Input<Complex>, std::span<const Trade>, View<Complex>);

}  // namespace hotlu::kernels
