// Loops of a rank's program that are shared out among its workers.
#pragma once

#include "codelets/codelets.hpp"
#include "ft/session/session.hpp"

namespace hotlu::ft {

/// A loop over fewer numbers than this takes about as long as handing it to a worker.
inline constexpr Index kEntriesWorthSharing = 1 << 17;

/// Cuts `count` items, each of which touches `entries` numbers, into a part for each worker, or
/// into fewer if a part would not be worth a task.
inline std::vector<Range<Index>> parts_for_workers(const Attempt& attempt, Index count,
                                                   Index entries) {
  const Index n = std::min({attempt.workers(), count, 1 + count * entries / kEntriesWorthSharing});
  std::vector<Range<Index>> parts;
  for (Index i = 0; i < n; ++i) parts.push_back({i * count / n, (i + 1) * count / n});
  return parts;
}

/// Runs body(part) on each part of `parts_for_workers`, and waits for all, even if the epoch ends
/// meanwhile.
inline void in_parallel(Attempt& attempt, Index count, Index entries,
                        const std::function<void(Range<Index>)>& body) {
  const std::vector<Range<Index>> parts = parts_for_workers(attempt, count, entries);
  if (parts.size() <= 1) return body({0, count});
  const auto left = std::make_shared<std::latch>(std::ssize(parts));
  std::vector<runtime::Task> tasks;
  for (const Range<Index> part : parts) {
    tasks.push_back({.codelet = &codelets::kSolve, .body = [&body, part, left] {
                       body(part);
                       left->count_down();
                     }});
  }
  attempt.submit(std::move(tasks));
  attempt.wait_for_tasks(*left);
}

}  // namespace hotlu::ft
