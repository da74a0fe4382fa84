// The panels on their way from slot to slot.
#pragma once

#include "ft/recovery/restorer.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

/// A segment of a part.
struct PanelMessage {
  Step step;
  Index segment;
  Index segments;
  Buffer data;
  auto fields() { return std::tie(step, segment, segments, data); }
};
/// Between the ranks of a slot: which panels they hold.
struct PanelsHeld {
  LeastProgress least;
};
using PanelLogMessage = std::variant<PanelMessage, PanelsHeld>;

/// A rank's part of the panels. They are all that crosses between slots while factoring,
/// so a death elsewhere cannot corrupt a slot.
///
/// A part travels along its process row, down a tree over the slots that lack it. A rank passes one
/// segment on while it receives the next.
class PanelLog {
 public:
  PanelLog(GridCoords coords, Step first, const Algorithm& algorithm, Sender<PanelLogMessage> send);

  /// Forgets the parts that the slot does not hold on all its ranks; they may be made anew.
  void adopt(std::shared_ptr<const MatrixPlan> plan);
  /// Sends what other slots lack.
  void resume();

  /// A part of a panel that this slot has factored. It waits here until it is published.
  void keep_own(Step k, Buffer part);
  void publish_own();

  void on(Rank from, const PanelMessage& panel);
  void on(Rank from, const PanelsHeld& held) { in_slot_->on(from, held.least); }

  Step first() const { return first_; }
  /// The first panel that this rank lacks.
  Step held() const { return held_; }
  /// The first that some rank of the slot lacks. Only those before it may be applied.
  Step slot_held() const { return in_slot_->least().held; }
  const std::shared_ptr<const codelets::Panel>& at(Step k) const { return panels_.at(k); }
  void release_before(Step k);

  /// They are kept for the solves, and pass to a restored column with its data.
  Pivots pivots;

 private:
  void accept(Step k, const Buffers& segments);
  void send_part(Step k, const Buffer& part);
  std::vector<Rank> next_on_the_way(Step k) const;

  GridCoords coords_;
  const Algorithm& algorithm_;
  Sender<PanelLogMessage> send_;
  std::shared_ptr<const MatrixPlan> plan_;
  Step first_;
  Step held_;
  std::optional<ProgressTree> in_slot_;
  std::map<Step, std::map<Index, Buffer>> arriving_;
  std::map<Step, std::shared_ptr<const codelets::Panel>> panels_;
  std::optional<std::pair<Step, Buffer>> own_;
};

}  // namespace hotlu::ft
