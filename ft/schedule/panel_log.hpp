// The panels on their way from slot to slot.
#pragma once

#include "ft/membership/progress_tree.hpp"
#include "ft/schedule/algorithm.hpp"
#include "ft/schedule/steps.hpp"

namespace hotlu::ft {

/// A segment of one process row's part of a panel.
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

/// A rank's parts of the panels. Only panels cross between slots during the steps, so a death in
/// one slot cannot corrupt another.
///
/// A part travels along its process row, down a tree over the slots that lack the panel. A rank
/// passes one segment on while it receives the next.
class PanelLog {
 public:
  /// The log maintains the fields `first_logged`, `slot_held` and `held` of `steps`.
  PanelLog(GridCoords coords, Steps::InSlot& steps, Algorithm& algorithm,
           Sender<PanelLogMessage> send)
      : coords_(coords), steps_(steps), algorithm_(algorithm), send_(std::move(send)) {}

  /// Forgets the parts that the slot does not hold on all its ranks. Such panels may be made anew.
  void adopt(std::shared_ptr<const MatrixPlan> plan);
  /// Sends these panels to the slots that lack them.
  void send_again(Range<Step> panels);

  /// Holds this rank's part of a panel that its slot has made, until `publish_own` can send it.
  void keep_own(Step k, Buffer part);
  void publish_own();

  void on(Rank from, const PanelMessage& panel);
  void on(Rank from, const PanelsHeld& held);

  const std::shared_ptr<const codelets::Panel>& at(Step k) const { return panels_.at(k); }
  void release_before(Step k);

 private:
  void accept(Step k, const Buffers& segments);
  void send_part(Step k, const Buffer& part);
  std::vector<Rank> next_on_the_way(Step k) const;

  GridCoords coords_;
  Steps::InSlot& steps_;
  Algorithm& algorithm_;
  Sender<PanelLogMessage> send_;
  std::shared_ptr<const MatrixPlan> plan_;
  std::optional<ProgressTree> in_slot_;
  std::map<Step, std::map<Index, Buffer>> arriving_;
  std::map<Step, std::shared_ptr<const codelets::Panel>> panels_;
  std::optional<std::pair<Step, Buffer>> own_;
};

}  // namespace hotlu::ft
