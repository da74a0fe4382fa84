#pragma once

#include "codelets/tiles.hpp"
#include "ft/recovery/callback_guard.hpp"
#include "ft/schedule/panel_log.hpp"

namespace hotlu::ft {

/// The LU factorization, as one seated rank sees it: each of its tile columns takes the panels of
/// the log in turn, until it becomes a panel itself or, as a checksum, outlives its group.
///
/// The ranks of a slot work on a column together. The others offer rows to the root, which holds
/// the diagonal tile, and it answers. Which columns go together depends on the step alone, so these
/// exchanges go on through any failure outside the slot.
class Pipeline {
 public:
  struct Limits {
    Step panels;  ///< No panel is begun from this step on, unless a restore waits for it.
    Step steps;   ///< Nothing at all is begun from this step on.
  };
  enum class Mark { panel_begun, swap_begun, update_begun };

  Pipeline(Seat seat, codelets::Tiles& tiles, PanelLog& log, Post& post);

  /// Columns take the positions that the plan gives them. All pins are lifted.
  void adopt(std::shared_ptr<const Plan> plan);
  /// Takes in a column as it was loaded,
  void join(Group g, Position position) { columns_[g] = Column{position}; }
  /// or as it was restored.
  void join(const codelets::Sum& sum, Position position);
  bool holds(Group g) const { return columns_[g].has_value(); }

  void advance(const Limits& limits);
  void on(Rank from, const Offer& offer);
  void on(Rank from, const Answer& answer);

  /// The first panel that some column still lacks.
  Step applied() const;

  /// Holds a column where it is, and returns the step up to which it is already bound to go.
  Step pin(Group g);
  /// Lets a pinned column go on until it has had the panels before `step`.
  void pin_at(Group g, Step step) { columns_[g]->pin = step; }
  bool rests_at_pin(Group g) const;
  void unpin(Group g) { columns_[g]->pin.reset(); }

  /// For the injection of failures.
  bool has_passed(Mark mark, Step k) const { return marks_.contains(mark) && marks_.at(mark) >= k; }
  bool will_update_at(Step k) const;

 private:
  struct Column {
    Position position;
    Step next;     ///< The step to begin next.
    Step applied;  ///< The tasks of all earlier steps have ended.
    bool is_exchanging = false;
    bool is_installing = false;
    std::optional<Step> pin;
  };
  /// A panel or an update that the ranks of the slot are working on.
  struct Exchange {
    bool begun = false;
    std::optional<codelets::Update> update;  ///< Empty for a panel.
    By<Row, Buffer> offers;
    Index offered = 0;
  };
  using Key = std::pair<Step, Group>;

  const Problem& problem() const { return plan_->problem; }
  const Tiling& tiling() const { return plan_->problem.tiling; }
  std::optional<Step> own_step(Group g) const {
    return problem().step_of(g, columns_[g]->position);
  }
  Step end_of(Group g) const;
  bool is_free_for(Group g, Step k) const;
  Range<Group> columns_updated_with(Group g, Step k) const;

  bool try_panel(Group g, Step k, const Limits& limits);
  bool try_update(Group g, Step k);
  void begin(Step k, Range<Group> groups, std::optional<codelets::Update> update);
  Exchange& exchange(Key key);
  void answer_if_ready(Key key);
  void finish(Key key, const Buffer& answer);
  void mark_applied(Range<Group> groups, Step k);
  void note(Mark mark, Step k);

  Seat seat_;
  codelets::Tiles& tiles_;
  PanelLog& log_;
  Post& post_;
  std::shared_ptr<const Plan> plan_;
  By<Group, std::optional<Column>> columns_;
  std::map<Key, Exchange> exchanges_;
  std::map<Mark, Step> marks_;
  Lifetime lifetime_;
};

}  // namespace hotlu::ft
