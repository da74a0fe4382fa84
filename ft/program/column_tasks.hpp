// Tasks that a rank's program runs on its tile columns.
#pragma once

#include "codelets/tile_columns.hpp"
#include "ft/session/session.hpp"

namespace hotlu::ft {

/// Runs body(g) as a task on each of a rank's tile columns, after the tasks already queued there.
/// Waits for all of them, even if the epoch ends meanwhile.
template <class Body>
void run_on_columns(Attempt& attempt, codelets::TileColumns& tiles, const Body& body) {
  const auto left = std::make_shared<std::latch>(tiles.groups().size());
  attempt.locked([&](const RankProtocol&) {
    for (const Group g : tiles.groups()) {
      tiles.submit_urgent(codelets::kScale, Step(0), {g, g + 1}, [&body, g, left] {
        body(g);
        left->count_down();
      });
    }
  });
  attempt.wait_for_tasks(*left);
}

inline void finish_queued_tasks(Attempt& attempt, codelets::TileColumns& tiles) {
  run_on_columns(attempt, tiles, [](Group) {});
}

/// Checks all of a rank's tiles. A rank that finds an error sends nothing more, so the call cannot
/// end. Even with checks off this waits for their tasks, among which may be the last of a restore.
inline void check_tiles(Attempt& attempt, codelets::TileColumns& tiles) {
  if (tiles.checks().are_on()) attempt.locked([&](const RankProtocol&) { tiles.check_all(); });
  finish_queued_tasks(attempt, tiles);
}

}  // namespace hotlu::ft
