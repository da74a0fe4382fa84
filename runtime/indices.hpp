// Distinct types for ranks, slots, steps and so on, so that a rank cannot be passed as a slot.
#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu {

template <class Tag>
struct Id {
  Index value = 0;

  constexpr Id() = default;
  constexpr explicit Id(Index number) : value(number) {}

  constexpr auto operator<=>(const Id&) const = default;
  constexpr Id operator+(Index offset) const { return Id(value + offset); }
  constexpr Id operator-(Index offset) const { return Id(value - offset); }
  constexpr Index operator-(Id other) const { return value - other.value; }
  constexpr Id& operator++() {
    ++value;
    return *this;
  }
};

using Rank = Id<struct RankTag>;    ///< A process of the job.
using Slot = Id<struct SlotTag>;    ///< A process column.
using Row = Id<struct RowTag>;      ///< A process row.
using Step = Id<struct StepTag>;    ///< A panel, and the tile row and tile column that it is in.
using Group = Id<struct GroupTag>;  ///< Q neighbouring tile columns.

/// The ids from `first` up to, and not including, `last`.
template <class I>
struct Range {
  I first;
  I last;

  struct Iterator {
    I id;
    I operator*() const { return id; }
    void operator++() { ++id; }
    bool operator==(const Iterator&) const = default;
  };
  Iterator begin() const { return {first}; }
  Iterator end() const { return {first < last ? last : first}; }
  Index size() const { return last - first; }
  bool contains(I id) const { return first <= id && id < last; }
};

template <class I>
Range(I, I) -> Range<I>;

template <class I>
Range<I> first_n(Index count) {
  return {I(0), I(count)};
}

/// A vector that only one kind of id can index.
template <class I, class T>
class By {
 public:
  By() = default;
  explicit By(Index count, const T& value = T()) : items(static_cast<std::size_t>(count), value) {}

  T& operator[](I id) { return items[static_cast<std::size_t>(id.value)]; }
  const T& operator[](I id) const { return items[static_cast<std::size_t>(id.value)]; }
  Index size() const { return static_cast<Index>(items.size()); }
  Range<I> ids() const { return first_n<I>(size()); }
  auto begin() { return items.begin(); }
  auto end() { return items.end(); }
  auto begin() const { return items.begin(); }
  auto end() const { return items.end(); }
  bool operator==(const By&) const = default;

  std::vector<T> items;
};

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }

}  // namespace hotlu
