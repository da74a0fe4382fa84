// The kinds of task, and the order in which ready tasks run.
#pragma once

#include <array>

#include "runtime/executor.hpp"

namespace hotlu::codelets {

inline constexpr runtime::Codelet kPanel{"panel"};
inline constexpr runtime::Codelet kSwap{"swap"};
inline constexpr runtime::Codelet kTrsm{"trsm"};
inline constexpr runtime::Codelet kUpdate{.name = "update", .sets_pace = true};
inline constexpr runtime::Codelet kChecksum{"checksum"};
inline constexpr runtime::Codelet kRebuild{"rebuild", true};
inline constexpr runtime::Codelet kScale{"scale"};
inline constexpr runtime::Codelet kEncode{"encode"};
inline constexpr runtime::Codelet kSolve{"solve"};
inline constexpr runtime::Codelet kUndo{"undo"};
inline constexpr runtime::Codelet kCheck{"check"};
inline constexpr std::array kNames{kPanel.name,    kSwap.name,    kTrsm.name,  kUpdate.name,
                                   kChecksum.name, kRebuild.name, kScale.name, kEncode.name,
                                   kSolve.name,    kUndo.name,    kCheck.name};

/// Higher runs first. Only the order of the six matters.
struct Priorities {
  Index panel = 50;
  Index swap = 40;
  Index trsm = 30;
  Index update = 20;
  Index checksum = 10;  ///< Updates of checksum tiles, and the coding of L.
  Index rebuild = 0;

  /// The scheduler's level for a task whose kind has `priority`. An urgent task, which a panel or a
  /// rebuild waits on, gets at least the level of a panel.
  int level(Index priority, bool urgent = false) const;
};

}  // namespace hotlu::codelets
