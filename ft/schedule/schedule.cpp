#include "ft/schedule/schedule.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

Schedule::Schedule(GridCoords coords, Steps::InSlot& steps, Algorithm& algorithm, PanelLog& log,
                   Sender<SlotMessage> send)
    : coords_(coords),
      steps_(steps),
      columns_(steps.columns),
      algorithm_(algorithm),
      log_(log),
      send_(std::move(send)) {}

void Schedule::adopt(std::shared_ptr<const MatrixPlan> plan) {
  plan_ = std::move(plan);
  columns_.items.resize(static_cast<std::size_t>(problem().groups().size()));
  for (const Group g : columns_.ids()) {
    const std::optional<Position> position = plan_->position_of(coords_.slot, g);
    HOTLU_ASSERT(position || !holds(g), "a slot keeps its columns until it is broken");
    if (!position || !holds(g)) continue;
    columns_[g]->position = *position;
    unpin(g);
    start_as_planned(g);
    if (panel_step(g)) tiles().drop_panel_code(g);
  }
}

void Schedule::join(Group g, Position position, Step step) {
  Column& column = columns_[g].emplace(Column{position});
  column.next = column.applied = std::min(step, end_of(g));
  steps_.latest_join = std::max(steps_.latest_join, column.next);
  if (panel_step(g)) tiles().drop_panel_code(g);
}

void Schedule::start_as_planned(Group g) {
  Column& column = *columns_[g];
  if (column.first_step) return;
  column.first_step = plan_->column_map[g][column.position].first_step;
  if (column.first_step) column.next = column.applied = *column.first_step;
}

void Schedule::join(const codelets::RestoreColumn& sum, Position position) {
  const bool is_skipped =
      sum.step < problem().end_of(sum.group) && ends_in_padding(sum.group, position, sum.step);
  tiles().install(sum, problem().factored_at(sum.group, position, sum.step),
                  is_skipped ? tiling().padding() : 0);
  join(sum.group, position, sum.step);
}

void Schedule::advance(const Limits& limits) {
  if (problem().has_fixed_panels()) try_fixed_panel(limits);
  for (const Group g : problem().updated_groups()) {
    for (bool began = holds(g); began;) {
      const Step k = columns_[g]->next;
      began = k < limits.work && is_free_for(g, k) &&
              (k == panel_step(g) ? try_panel(g, k, limits) : try_update(g, k, limits));
    }
  }
}

bool Schedule::try_panel(Group g, Step k, const Limits& limits) {
  if (k >= limits.panels && !columns_[g]->pin) return false;
  begin(k, {g, g + 1}, {});
  return true;
}

// A fixed panel (a tile column of a product's A) waits for no update. It does wait for the previous
// panel, so that the log keeps its order.
void Schedule::try_fixed_panel(const Limits& limits) {
  const Step k = steps_.slot_held;
  if (k < plan_->cut || k >= std::min({limits.panels, limits.work, tiling().end()})) return;
  const Group g = tiling().group_of(k);
  if (holds(g) && panel_step(g) == k && steps_.latest_panel < k) begin(k, {g, g + 1}, {});
}

bool Schedule::try_update(Group g, Step k, const Limits& limits) {
  const Range<Group> groups = columns_updated_with(g, k);
  if (k >= steps_.slot_held || groups.first != g) return false;
  for (const Group other : groups) {
    if (!is_free_for(other, k)) return false;
  }
  // Only updates up to the next panel's group are queued ahead, so a restore can pin
  // others at once.
  const bool is_at_front = problem().makes_panels(g) && g <= tiling().group_of(k + 1);
  if (!is_at_front && columns_[g]->applied < k) return false;
  if (!is_at_front && !columns_[g]->pin && (k >= limits.far_updates || is_making_panel(k + 1)))
    return false;

  const Group last = groups.last - 1;
  const bool skips_padding = ends_in_padding(last, columns_[last]->position, k);
  const bool is_checksum = columns_[g]->position.value >= problem().width(g);
  const bool is_awaited = is_at_front && panel_step(g) && problem().tuning.lookahead > 0;
  const bool is_urgent = is_awaited || columns_[g]->pin;
  begin(k, groups,
        codelets::Update{log_.at(k), groups, skips_padding, is_checksum, is_urgent,
                         !is_urgent && is_due_to_factor(k) ? problem().tuning.update_pieces : 1,
                         weights_of(groups)});
  return true;
}

std::vector<std::vector<double>> Schedule::weights_of(Range<Group> groups) const {
  std::vector<std::vector<double>> all;
  if (!problem().protection.keeps_columns) return all;
  for (const Group g : groups) {
    const CodeVector vector = plan_->column_map[g][columns_[g]->position].vector;
    std::vector<double>& weights = all.emplace_back();
    for (const Index j : first_n<Index>(problem().width(g)))
      weights.push_back(plan_->code(g).entry(vector, j));
  }
  return all;
}

// Whether this slot makes one of the next few panels. A panel's tasks cannot interrupt an update
// that is running, so the updates should then be short.
bool Schedule::is_due_to_factor(Step k) const {
  const Index reach = std::min(problem().tuning.lookahead + 1, tiling().group_width);
  for (const Step later : Range{k + 1, k + reach + 1}) {
    if (plan_->server(later) == coords_.slot) return true;
  }
  return false;
}

// Whether this slot has begun to work towards panel k, which it will end whatever else waits. The
// large messages of other updates would hold up the many short ones of the panel. Only a large job,
// which cuts its updates into pieces, loses enough by that to wait.
bool Schedule::is_making_panel(Step k) const {
  const Tuning& tuning = problem().tuning;
  if (tuning.update_pieces == 1 || tuning.lookahead == 0 || tiling().process_rows == 1 ||
      k >= tiling().end() || problem().has_fixed_panels())
    return false;
  const Group g = tiling().group_of(k);
  if (!holds(g) || panel_step(g) != k) return false;
  const Column& column = *columns_[g];
  return column.next == k ? column.is_exchanging : column.next > k && steps_.slot_held <= k;
}

Range<Group> Schedule::columns_updated_with(Group g, Step k) const {
  Range<Group> run = problem().chunk_of(g);
  if (!problem().makes_panels(g)) {
    const auto takes_step = [&](Group other) {
      return run.contains(other) && holds(other) &&
             columns_[other]->first_step.value_or(k + 1) <= k;
    };
    Range<Group> neighbours{g, g + 1};
    while (takes_step(neighbours.first - 1)) neighbours.first = neighbours.first - 1;
    while (takes_step(neighbours.last)) ++neighbours.last;
    return neighbours;
  }
  const Group front = tiling().group_of(k + 1);
  if (g <= front) return {g, g + 1};
  // Towards the end the chunks are halved, so that workers do not run dry.
  const Index left = tiling().last_group() - front;
  for (Index width = problem().tuning.chunk;
       width > 1 && width * (problem().tuning.concurrent_updates - 1) >= left;) {
    width = ceil_div(width, 2);
    const Group middle = std::min(run.first + width, run.last);
    run = g < middle ? Range{run.first, middle} : Range{middle, run.last};
  }
  // A short last group leaves some slots out.
  return {std::max(run.first, front + 1), holds(run.last - 1) ? run.last : run.last - 1};
}

void Schedule::begin(Step k, Range<Group> groups, std::optional<codelets::Update> update) {
  for (const Group g : groups) {
    columns_[g]->next = k + 1;
    columns_[g]->is_exchanging = true;
  }
  if (!update) steps_.latest_panel = k;
  Work& begun = work({k, groups.first});
  begun.update = std::move(update);
  begun.exchange.start(begun.update ? algorithm_.update(begun.exchange, *begun.update)
                                    : algorithm_.make_panel(begun.exchange, k));
  resume({k, groups.first});
}

void Schedule::on(const SlotMessage& message) {
  work({message.step, message.first}).exchange.on(message);
  resume({message.step, message.first});
}

Schedule::Work& Schedule::work(Key key) {
  if (const auto found = work_.find(key); found != work_.end()) return found->second;
  const auto [k, first] = key;
  const auto send = [this](Row to, SlotMessage message) {
    send_(plan_->rank_at(coords_.slot, to), coords_.formed, std::move(message));
  };
  Exchange exchange({k, first, 0, coords_.row}, tiling().row_of(k), tiling().process_rows,
                    callbacks_.guard(send));
  return work_.emplace(key, Work{std::move(exchange)}).first->second;
}

void Schedule::resume(Key key) {
  std::optional<Future<Buffer>> result = work(key).exchange.resume();
  if (!result) return;
  const Step k = key.first;
  const Group g = key.second;
  const std::optional<codelets::Update> update = work_.extract(key).mapped().update;
  const Range<Group> groups = update ? update->groups : Range{g, g + 1};
  for (const Group other : groups) columns_[other]->is_exchanging = false;

  // A checksum also codes the panels of its own group. The column's position is looked up only now,
  // since a plan may have changed it during the exchange.
  if (update && !panel_step(g) && tiling().group_of(k) == g) {
    const double weight =
        plan_->code(g).panel_weight(columns_[g]->position, k - tiling().steps_of(g).first);
    result->ready = algorithm_.encode_panel(*update->panel, weight);
  }
  result->ready.then(callbacks_.guard([=, this, is_panel = !update, part = result->value] {
    if (is_panel) log_.keep_own(k, part);
    for (const Group other : groups) {
      if (holds(other)) columns_[other]->applied = std::max(columns_[other]->applied, k + 1);
    }
  }));
}

// The padding of the last tile column can be skipped, unless it is mixed with other columns.
bool Schedule::ends_in_padding(Group g, Position position, Step k) const {
  const Index width = problem().width(g);
  return g == problem().groups().last - 1 && tiling().skips_padding(k) &&
         (width == 1 || plan_->column_map[g][position].vector.value == width - 1);
}

bool Schedule::is_free_for(Group g, Step k) const {
  const Column& column = *columns_[g];
  return column.next == k && !column.is_exchanging && k < end_of(g) &&
         k < column.pin.value_or(k + 1);
}

bool Schedule::has_reached_pin(Group g) const {
  const Column& column = *columns_[g];
  return !column.is_exchanging && column.next >= std::min(*column.pin, end_of(g));
}

}  // namespace hotlu::ft
