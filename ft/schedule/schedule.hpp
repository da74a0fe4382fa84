// Which tile column takes which panel when. It knows no algorithm.
#pragma once

#include "ft/recovery/callback_guard.hpp"
#include "ft/schedule/panel_log.hpp"

namespace hotlu::ft {

/// Each of a rank's tile columns takes the panels of the log in turn, until it becomes a panel
/// itself, or as a checksum outlives its group, or has had them all.
///
/// The ranks of a slot work on a column together, in an Exchange. Which columns go together depends
/// on the step alone, so exchanges go on through any failure outside the slot.
class Schedule final : public RestoreClient {
 public:
  struct Limits {
    Step panels;       ///< No panel is begun from this step on, unless a restore waits for it.
    Step far_updates;  ///< Nor is an update that neither a panel nor a restore waits for.
    Step steps;        ///< Nothing at all is begun from this step on.
  };
  struct Column {
    Position position;
    Step next;                   ///< The step to begin next.
    Step applied;                ///< The tasks of all earlier steps have ended.
    bool is_exchanging = false;  ///< Some tasks of the step before `next` are not submitted yet.
    std::optional<Step> pin;
    std::optional<Step> first_step;  ///< As in its Share, once a plan has given it one.
  };

  Schedule(GridCoords coords, Algorithm& algorithm, PanelLog& log, Sender<SlotMessage> send);

  /// Columns take the positions that the plan gives them. All pins are lifted.
  void adopt(std::shared_ptr<const MatrixPlan> plan);
  /// Takes in a column that stands before `step`, and that the plan counts.
  void take_in(Group g, Position position, Step step) {
    join(g, position, step);
    start_as_planned(g);
  }
  void advance(const Limits& limits);
  void on(const SlotMessage& message);

  /// The first panel that some column still lacks.
  Step applied() const;
  /// No column has come in at a later step, and so none can go back further.
  Step latest_join() const { return latest_join_; }
  bool has_begun_panel(Step k) const;
  const std::optional<Column>& column(Group g) const { return columns_[g]; }
  /// A column that is held takes the panels before this one.
  Step updates_end(Group g) const { return std::min(panel_step(g).value_or(end_of(g)), end_of(g)); }

 private:
  /// A panel or an update that the ranks of the slot are working on.
  struct Work {
    Exchange exchange;
    std::optional<codelets::Update> update;  ///< Empty for a panel.
  };
  using Key = std::pair<Step, Group>;

  GridCoords coords() const override { return coords_; }
  codelets::Tiles& tiles() override { return algorithm_.tiles(); }
  Pivots& pivots() override { return log_.pivots; }
  Range<Step> panels() const override { return {log_.first(), log_.slot_held()}; }
  Step pin(Group g) override { return *(columns_[g]->pin = columns_[g]->next); }
  void pin_at(Group g, Step step) override { columns_[g]->pin = step; }
  bool has_reached_pin(Group g) const override;
  void unpin(Group g) override { columns_[g]->pin.reset(); }
  void join(const codelets::RestoreColumn& sum, Position position) override;

  const Problem& problem() const { return plan_->problem; }
  const Tiling& tiling() const { return plan_->problem.tiling; }
  bool holds(Group g) const { return columns_[g].has_value(); }
  /// The panel that a column becomes, if any.
  std::optional<Step> panel_step(Group g) const {
    return problem().step_of(g, columns_[g]->position);
  }
  Step end_of(Group g) const;
  void join(Group g, Position position, Step step);
  void start_as_planned(Group g);
  bool ends_in_padding(Group g, Position position, Step k) const;
  bool is_free_for(Group g, Step k) const;
  Range<Group> columns_updated_with(Group g, Step k) const;

  bool is_due_to_factor(Step k) const;

  bool try_panel(Group g, Step k, const Limits& limits);
  void try_fixed_panel(const Limits& limits);
  bool try_update(Group g, Step k, const Limits& limits);
  void begin(Step k, Range<Group> groups, std::optional<codelets::Update> update);
  Work& work(Key key);
  void resume(Key key);

  GridCoords coords_;
  Algorithm& algorithm_;
  PanelLog& log_;
  Sender<SlotMessage> send_;
  std::shared_ptr<const MatrixPlan> plan_;
  By<Group, std::optional<Column>> columns_;
  std::map<Key, Work> work_;
  Step latest_join_;
  std::optional<Step> latest_panel_;  ///< Of those that this slot has begun.
  CallbackGuard callbacks_;
};

}  // namespace hotlu::ft
