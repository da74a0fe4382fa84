#include "ft/schedule/schedule.hpp"

#include "ft/coding/group_code.hpp"

namespace hotlu::ft {

Pipeline::Pipeline(Seat seat, codelets::Tiles& tiles, PanelLog& log, Post& post)
    : seat_(seat), tiles_(tiles), log_(log), post_(post) {}

void Pipeline::adopt(std::shared_ptr<const Plan> plan) {
  plan_ = std::move(plan);
  columns_.items.resize(static_cast<std::size_t>(tiling().groups().size()));
  for (const Group g : columns_.ids()) {
    const std::optional<Position> position = plan_->position_of(seat_.slot, g);
    if (!position || !holds(g)) continue;
    columns_[g]->position = *position;
    unpin(g);
    if (own_step(g)) tiles_.drop_l_code(g);
  }
}

void Pipeline::join(const codelets::Sum& sum, Position position) {
  const Group g = sum.group;
  join(g, position);
  columns_[g]->next = columns_[g]->applied = std::min(sum.step, end_of(g));
  columns_[g]->is_installing = true;
  tiles_.install(sum, problem().factored_at(g, position, sum.step),
                 lifetime_.guard([=, this] { columns_[g]->is_installing = false; }));
  if (own_step(g)) tiles_.drop_l_code(g);
}

void Pipeline::advance(const Limits& limits) {
  for (const Group g : columns_.ids()) {
    for (bool began = holds(g); began;) {
      const Step k = columns_[g]->next;
      began = k < limits.steps && is_free_for(g, k) &&
              (k == own_step(g) ? try_panel(g, k, limits) : try_update(g, k));
    }
  }
}

bool Pipeline::try_panel(Group g, Step k, const Limits& limits) {
  if (k >= limits.panels && !columns_[g]->pin) return false;
  note(Mark::panel_begun, k);
  begin(k, {g, g + 1}, {});
  return true;
}

bool Pipeline::try_update(Group g, Step k) {
  const Range<Group> groups = columns_updated_with(g, k);
  if (k >= log_.slot_has() || groups.first != g) return false;
  for (const Group other : groups) {
    if (!is_free_for(other, k)) return false;
  }
  // Columns far from the front are not queued ahead, so that a rebuild can pin them at once.
  const bool is_at_front = g <= tiling().group_of(k + 1);
  if (!is_at_front && columns_[g]->applied < k) return false;

  const Group last = tiling().last_group();
  const bool holds_last_tile = groups.contains(last) && tiling().group_of(k) != last &&
                               plan_->table[last][columns_[last]->position].vector ==
                                   Vector(tiling().steps_of(last).size() - 1);
  const bool is_awaited = is_at_front && own_step(g) && problem().lookahead > 0;
  note(Mark::swap_begun, k);
  begin(k, groups,
        codelets::Update{log_.at(k), groups, holds_last_tile, !own_step(g),
                         is_awaited || columns_[g]->pin});
  return true;
}

Range<Group> Pipeline::columns_updated_with(Group g, Step k) const {
  const Group front = tiling().group_of(k + 1);
  if (g <= front) return {g, g + 1};
  // Towards the end the chunks are halved, so that workers do not run dry.
  const Index left = tiling().last_group() - front;
  Range<Group> run = problem().chunk_of(g);
  for (Index width = problem().chunk; width > 1 && width * (problem().strands - 1) >= left;) {
    width = ceil_div(width, 2);
    (g < run.first + width ? run.last : run.first) = std::min(run.first + width, run.last);
  }
  // A short last group leaves some slots out.
  return {std::max(run.first, front + 1), holds(run.last - 1) ? run.last : run.last - 1};
}

void Pipeline::begin(Step k, Range<Group> groups, std::optional<codelets::Update> update) {
  for (const Group g : groups) {
    columns_[g]->next = k + 1;
    columns_[g]->is_exchanging = true;
  }
  const Key key(k, groups.first);
  exchange(key).begun = true;
  exchange(key).update = update;
  const Row root = tiling().row_of(k);
  if (seat_.row == root) return answer_if_ready(key);

  const auto offer = std::make_shared<Offer>(Offer{k, groups.first});
  auto send = lifetime_.guard(
      [=, this] { post_.send(plan_->rank_at(seat_.slot, root), seat_.formed, *offer); });
  offer->data = update ? tiles_.offer_pivot_rows(*update, send) : tiles_.offer_panel_rows(k, send);
}

Pipeline::Exchange& Pipeline::exchange(Key key) {
  return exchanges_.try_emplace(key, Exchange{.offers = By<Row, Buffer>(tiling().process_rows)})
      .first->second;
}

void Pipeline::on(Rank from, const Offer& offer) {
  const Key key(offer.step, offer.first);
  const By<Row, Rank>& ranks = plan_->slots[seat_.slot].ranks;
  exchange(key).offers[Row(std::ranges::find(ranks, from) - ranks.begin())] = offer.data;
  ++exchange(key).offered;
  answer_if_ready(key);
}

void Pipeline::answer_if_ready(Key key) {
  Exchange& work = exchange(key);
  if (!work.begun || work.offered + 1 < tiling().process_rows) return;
  const Step k = key.first;
  const bool is_panel = !work.update;

  const auto answers = std::make_shared<By<Row, Buffer>>();
  auto send = lifetime_.guard([=, this] {
    for (const Row row : answers->ids()) {
      if (row == seat_.row) continue;
      post_.send(plan_->rank_at(seat_.slot, row), seat_.formed,
                 Answer{k, key.second, (*answers)[row]});
    }
    if (!is_panel) return note(Mark::update_begun, k);
    log_.keep_own(k, (*answers)[seat_.row]);
    mark_applied({key.second, key.second + 1}, k);
  });
  *answers = is_panel ? tiles_.factor_panel(k, std::move(work.offers), send)
                      : tiles_.solve_for_u(*work.update, std::move(work.offers), send);
  finish(key, {});
}

void Pipeline::on(Rank /*from*/, const Answer& answer) {
  const Key key(answer.step, answer.first);
  if (exchange(key).update) {
    note(Mark::update_begun, answer.step);
  } else {
    log_.keep_own(answer.step, answer.data);
    tiles_.keep_panel(answer.step, answer.data, lifetime_.guard([=, this] {
      mark_applied({key.second, key.second + 1}, key.first);
    }));
  }
  finish(key, answer.data);
}

void Pipeline::finish(Key key, const Buffer& answer) {
  const Step k = key.first;
  const Group g = key.second;
  const std::optional<codelets::Update> update = exchanges_.extract(key).mapped().update;
  const Range<Group> groups = update ? update->groups : Range{g, g + 1};
  for (const Group other : groups) columns_[other]->is_exchanging = false;
  if (!update) return;

  const auto done = lifetime_.guard([=, this] { mark_applied(groups, k); });
  if (own_step(g) || tiling().group_of(k) != g) return tiles_.multiply(*update, answer, done);
  tiles_.multiply(*update, answer, {});
  const double weight =
      Code(*plan_, g).l_entry(columns_[g]->position, k - tiling().steps_of(g).first);
  tiles_.code_l(update->panel, weight, done);
}

void Pipeline::mark_applied(Range<Group> groups, Step k) {
  for (const Group g : groups) columns_[g]->applied = std::max(columns_[g]->applied, k + 1);
}

Step Pipeline::end_of(Group g) const {
  const std::optional<Step> k = own_step(g);
  return k ? *k + 1 : tiling().steps_of(g).last;
}

bool Pipeline::is_free_for(Group g, Step k) const {
  const Column& column = *columns_[g];
  return column.next == k && !column.is_exchanging && k < end_of(g) &&
         k < column.pin.value_or(k + 1);
}

Step Pipeline::applied() const {
  Step least = log_.slot_has();
  for (const Group g : columns_.ids()) {
    if (holds(g) && columns_[g]->applied < end_of(g)) least = std::min(least, columns_[g]->applied);
  }
  return least;
}

Step Pipeline::pin(Group g) { return *(columns_[g]->pin = columns_[g]->next); }

bool Pipeline::rests_at_pin(Group g) const {
  return !columns_[g]->is_installing &&
         columns_[g]->applied >= std::min(*columns_[g]->pin, end_of(g));
}

bool Pipeline::will_update_at(Step k) const {
  for (const Group g : columns_.ids()) {
    if (holds(g) && k < own_step(g).value_or(end_of(g)) && columns_[g]->next <= k) return true;
  }
  return false;
}

void Pipeline::note(Mark mark, Step k) { marks_[mark] = std::max(marks_[mark], k); }

}  // namespace hotlu::ft
