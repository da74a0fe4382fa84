// Lanes: several routines within one attempt, which take turns on the program's thread. While one
// lane waits for a message or for its tasks, the others go on.
#pragma once

#include "ft/session/session.hpp"

namespace hotlu::ft {

/// Runs the lanes to their ends. If several can go on, the first of them does.
inline void run_lanes(Attempt& attempt, const std::vector<Routine>& lanes) {
  for (Index left = std::ssize(lanes); left > 0;) {
    auto next = lanes.end();
    attempt.wait_until([&](RankProtocol&) {
      next = std::ranges::find_if(lanes, &Routine::can_go_on);
      return next != lanes.end();
    });
    next->resume();
    if (next->has_returned()) --left;
  }
}

/// Submits tasks, whose end a lane can then await.
inline Awaited<void> run_tasks(Attempt& attempt, std::vector<runtime::Task> tasks) {
  if (tasks.empty()) return {{}, [] {}};
  const auto left = std::make_shared<Index>(std::ssize(tasks));
  for (runtime::Task& task : tasks) task.done = [left] { --*left; };
  attempt.submit(std::move(tasks));
  return {[left] { return *left == 0; }, [] {}};
}

}  // namespace hotlu::ft
