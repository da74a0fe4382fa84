// How to undo the steps that are under way on a rank's tiles.
#pragma once

#include <algorithm>
#include <vector>

#include "runtime/executor.hpp"

namespace hotlu::codelets {

/// The ranks of a process row can decode each other only if their columns stand at one step. A slot
/// with a dead rank cannot go forward, but every rank can go back by itself: an update is undone
/// from the panel and the rows that went into it, which are kept until all ranks have applied
/// that step.
class History {
 public:
  explicit History(bool is_kept = false) : is_kept_(is_kept) {}

  /// `undo` submits tasks that reverse the latest change.
  template <class Undo>
  void note(Step step, Undo undo) {
    if (is_kept_) entries_.push_back({step, std::move(undo)});
  }

  void forget_before(Step step) {
    std::erase_if(entries_, [step](const Entry& entry) { return entry.step < step; });
  }

  /// Undoes `step` and all later steps, on every column.
  void undo_from(Step step) {
    forget_before(step);
    for (; !entries_.empty(); entries_.pop_back()) entries_.back().undo();
  }

 private:
  struct Entry {
    Step step;
    runtime::Callback undo;
  };

  bool is_kept_;
  std::vector<Entry> entries_;
};

}  // namespace hotlu::codelets
