// Collectives on arrays that are too long to pass whole through each level of a tree. Each
// collective takes log n rounds among n ranks (Bruck's algorithm), and if the portions are even no
// link carries more than the array once.
#pragma once

#include <numeric>

#include "ft/program/collectives.hpp"

namespace hotlu::ft {

/// Consecutive items, such as the columns of a matrix, that are dealt out to distinct ranks.
class Partition {
 public:
  Partition(std::vector<Rank> ranks, const std::vector<Index>& counts) : ranks_(std::move(ranks)) {
    std::partial_sum(counts.begin(), counts.end(), std::back_inserter(starts_));
  }
  /// Portions of about equal size. The first rank always has the first item.
  static Partition even(const std::vector<Rank>& ranks, Index total) {
    const Index n = std::ssize(ranks);
    std::vector<Index> counts;
    for (Index i = 0; i < n; ++i)
      counts.push_back(ceil_div((i + 1) * total, n) - ceil_div(i * total, n));
    return {ranks, counts};
  }
  /// Each member has `own` items, a number that may differ among them. Collective.
  static Partition as_held(Attempt& attempt, Index own) {
    const std::vector<Rank>& members = attempt.plan().members;
    std::vector<Index> counts;
    for (const Rank rank : members) counts.push_back(rank == attempt.self() ? own : 0);
    reduce(attempt, counts);
    return {members, counts};
  }

  Index size() const { return std::ssize(ranks_); }
  Index total() const { return starts_.back(); }
  Rank rank(Index i) const { return ranks_[static_cast<std::size_t>(i)]; }
  Index index_of(Rank rank) const { return std::ranges::find(ranks_, rank) - ranks_.begin(); }
  /// The items of the portions from `first` up to `last`.
  Range<Index> items(Index first, Index last) const {
    return {starts_[static_cast<std::size_t>(first)], starts_[static_cast<std::size_t>(last)]};
  }
  Range<Index> of(Rank rank) const { return items(index_of(rank), index_of(rank) + 1); }

  /// Calls visit(rank, items) for each portion that has some of `wanted`.
  template <class Visit>
  void split(Range<Index> wanted, Visit visit) const {
    for (Index first = wanted.first; first < wanted.last;) {
      const auto next = std::ranges::upper_bound(starts_, first);
      const Index last = std::min(*next, wanted.last);
      visit(rank(next - starts_.begin() - 1), Range{std::exchange(first, last), last});
    }
  }

  /// The bytes of `count` portions from `first` on, wrapping round at the end, in one or two parts.
  std::vector<Buffer> parts(const Buffer& whole, Index first, Index count) const {
    std::vector<Buffer> found;
    first %= size();
    for (const Range<Index> run : {items(first, std::min(first + count, size())),
                                   items(0, std::max(first + count - size(), Index{0}))}) {
      if (run.size() == 0 || whole.size == 0) continue;
      const Index item_bytes = whole.size / total();
      found.push_back(whole.part(run.first * item_bytes, run.size() * item_bytes));
    }
    return found;
  }

 private:
  std::vector<Rank> ranks_;
  std::vector<Index> starts_{0};
};

/// Each of the ranks brings its own portion of `whole`, and gets the others'. Nothing may write to
/// `whole` afterwards, since parts of it may still be on their way.
inline void all_gather(Attempt& attempt, const Partition& partition, const Buffer& whole) {
  const Index n = partition.size();
  const Index own = partition.index_of(attempt.self());
  for (Index distance = 1; distance < n; distance *= 2) {
    const Index count = std::min(distance, n - distance);
    for (const Buffer& part : partition.parts(whole, own, count))
      attempt.send(partition.rank((own + n - distance) % n), part);
    for (const Buffer& part : partition.parts(whole, own + distance, count)) {
      const Buffer theirs = receive_bytes(attempt, partition.rank((own + distance) % n), part.size);
      std::copy_n(theirs.data.get(), part.size, part.data.get());
    }
  }
}

/// Combines the ranks' arrays of T, element by element. Each rank gets its own portion of the
/// result. Nothing may write to the other portions afterwards.
template <class T, class Combine = std::plus<>>
void reduce_scatter(Attempt& attempt, const Partition& partition, const Buffer& whole,
                    Combine combine = {}) {
  const Index n = partition.size();
  const Index own = partition.index_of(attempt.self());
  Index distance = 1;
  while (distance < n) distance *= 2;
  while ((distance /= 2) > 0) {
    const Index count = std::min(distance, n - distance);
    for (const Buffer& part : partition.parts(whole, own + distance, count))
      attempt.send(partition.rank((own + distance) % n), part);
    for (const Buffer& part : partition.parts(whole, own, count)) {
      const Buffer theirs =
          receive_bytes(attempt, partition.rank((own + n - distance) % n), part.size);
      std::ranges::transform(contents<T>(part), contents<T>(theirs), part.as<T>(), combine);
    }
  }
}

/// Gives each of the partition's ranks the combination of their arrays. Nothing may write to
/// `whole` or to the result afterwards.
template <class T, class Combine = std::plus<>>
Buffer all_reduce(Attempt& attempt, const Partition& partition, const Buffer& whole,
                  Combine combine = {}) {
  reduce_scatter<T>(attempt, partition, whole, combine);
  // Parts of `whole` that were sent may have to be sent again, so the result gets its own buffer.
  Buffer result = runtime::allocate(whole.size);
  const Index own = partition.index_of(attempt.self());
  for (const Buffer& part : partition.parts(whole, own, 1))
    runtime::copy(part, result.part(part.data.get() - whole.data.get(), part.size));
  all_gather(attempt, partition, result);
  return result;
}

/// As `reduce`, for a vector whose length the members are known to agree on.
template <class T, class Combine = std::plus<>>
void reduce_long(Attempt& attempt, std::vector<T>& values, Combine combine = {}) {
  constexpr std::size_t kShortBytes = 8 << 10;  // Up to this size `reduce` is faster.
  if (values.size() * sizeof(T) <= kShortBytes) return reduce(attempt, values, combine);
  const Partition partition = Partition::even(attempt.plan().members, std::ssize(values));
  const Buffer result = all_reduce<T>(attempt, partition, to_buffer<T>(values), combine);
  std::ranges::copy(contents<T>(result), values.begin());
}

}  // namespace hotlu::ft
