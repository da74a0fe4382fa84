// Which tile column takes which panel when. What panels and updates do is up to an Algorithm.
#pragma once

#include "ft/recovery/restorer.hpp"
#include "ft/schedule/panel_log.hpp"

namespace hotlu::ft {

/// Each of a rank's tile columns takes the panels of the log in turn, until it becomes a panel
/// itself. A checksum takes panels until its group is finished.
///
/// The ranks of a slot work on a column together, in an Exchange. Which columns go together depends
/// on the step alone, so exchanges go on through any failure outside the slot.
class Schedule final : public RestoreClient {
 public:
  /// The schedule maintains the fields `columns`, `latest_join` and `latest_panel` of `steps`.
  Schedule(GridCoords coords, Steps::InSlot& steps, Algorithm& algorithm, PanelLog& log,
           Sender<SlotMessage> send);

  /// The columns take the positions that the plan gives them, and all pins are lifted.
  void adopt(std::shared_ptr<const MatrixPlan> plan);
  /// Takes in a column that is in the plan's column map, and has had the panels before `step`.
  void take_in(Group g, Position position, Step step) {
    join(g, position, step);
    start_as_planned(g);
  }
  void advance(const Limits& limits);
  void on(const SlotMessage& message);

 private:
  /// A panel or an update that the ranks of the slot are working on.
  struct Work {
    Exchange exchange;
    std::optional<codelets::Update> update;  ///< Empty for a panel.
  };
  using Key = std::pair<Step, Group>;

  GridCoords coords() const override { return coords_; }
  codelets::Tiles& tiles() override { return algorithm_.tiles(); }
  Range<Step> panels() const override { return {steps_.first_logged, steps_.slot_held}; }
  Step pin(Group g) override { return *(columns_[g]->pin = columns_[g]->next); }
  void pin_at(Group g, Step step) override { columns_[g]->pin = step; }
  bool has_reached_pin(Group g) const override;
  void unpin(Group g) override { columns_[g]->pin.reset(); }
  void join(const codelets::RestoreColumn& sum, Position position) override;

  const Problem& problem() const { return plan_->problem; }
  const Tiling& tiling() const { return plan_->problem.tiling; }
  bool holds(Group g) const { return columns_[g].has_value(); }
  /// The step in which a column becomes the panel, if it ever does.
  std::optional<Step> panel_step(Group g) const {
    return problem().step_of(g, columns_[g]->position);
  }
  Step end_of(Group g) const { return columns_[g]->end(problem(), g); }
  void join(Group g, Position position, Step step);
  void start_as_planned(Group g);
  bool ends_in_padding(Group g, Position position, Step k) const;
  bool is_free_for(Group g, Step k) const;
  Range<Group> columns_updated_with(Group g, Step k) const;

  bool is_making_panel(Step k) const;
  bool is_due_to_factor(Step k) const;
  std::vector<std::vector<double>> weights_of(Range<Group> groups) const;

  bool try_panel(Group g, Step k, const Limits& limits);
  void try_fixed_panel(const Limits& limits);
  bool try_update(Group g, Step k, const Limits& limits);
  void begin(Step k, Range<Group> groups, std::optional<codelets::Update> update);
  Work& work(Key key);
  void resume(Key key);

  GridCoords coords_;
  Steps::InSlot& steps_;
  By<Group, std::optional<Column>>& columns_;
  Algorithm& algorithm_;
  PanelLog& log_;
  Sender<SlotMessage> send_;
  std::shared_ptr<const MatrixPlan> plan_;
  std::map<Key, Work> work_;
  CallbackGuard callbacks_;
};

}  // namespace hotlu::ft
