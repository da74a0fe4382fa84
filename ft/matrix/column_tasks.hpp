// Tasks that a rank's program runs on its tile columns.
#pragma once

#include "codelets/local_matrix.hpp"
#include "ft/session/session.hpp"

namespace hotlu::ft {

/// Runs body(g) as a task on each of a rank's tile columns, after those already queued there, and
/// waits for them all, even if the epoch ends meanwhile.
template <class T, class Body>
void run_on_columns(Attempt& attempt, codelets::LocalMatrix<T>& tiles,
                    const runtime::Codelet& codelet, Step step, Range<Group> groups,
                    const Body& body) {
  const auto left = std::make_shared<std::latch>(groups.size());
  attempt.locked([&](const RankProtocol&) {
    for (const Group g : groups) {
      tiles.work_on(codelet, step, g, [&body, g, left] {
        body(g);
        left->count_down();
      });
    }
  });
  attempt.wait_for_tasks(*left);
}

}  // namespace hotlu::ft
