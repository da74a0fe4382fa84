#pragma once

#include "codelets/tiles.hpp"
#include "ft/session/environment.hpp"

namespace hotlu::ft {

/// A seated rank's part of the panels. They are all that crosses between slots while factoring,
/// so a death elsewhere cannot corrupt a slot.
///
/// A part travels along its process row, down a binary tree over the slots that lack it.
class PanelLog {
 public:
  PanelLog(Seat seat, Step first, const codelets::Tiles& tiles, Post& post);

  /// Forgets the parts that the slot does not hold on all its ranks; they may be made anew.
  void adopt(std::shared_ptr<const Plan> plan);
  /// Sends what other slots lack.
  void resume();

  /// A part of a panel that this slot has factored. It waits here until it is published.
  void keep_own(Step k, Buffer part);
  void publish_own();

  void on(Rank from, const Part& part);
  void on(Rank from, const Have& have);

  Step first() const { return first_; }
  /// The first panel that this rank lacks.
  Step has() const { return has_[seat_.row]; }
  /// The first that some rank of the slot lacks. Only those before it may be applied.
  Step slot_has() const;
  const std::shared_ptr<const codelets::Panel>& at(Step k) const { return panels_.at(k); }
  void release_before(Step k);

  /// They are kept for the solves, and pass to a restored column with its data.
  std::map<Step, std::vector<Index>> pivots;

 private:
  void accept(Step k, const Buffer& part);
  void forward(Step k, const Buffer& part);

  Seat seat_;
  const codelets::Tiles& tiles_;
  Post& post_;
  std::shared_ptr<const Plan> plan_;
  Step first_;
  By<Row, Step> has_;
  std::map<Step, std::shared_ptr<const codelets::Panel>> panels_;
  std::optional<Part> own_;
};

}  // namespace hotlu::ft
