#include "ft/recovery/restorer.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

constexpr Index kColumnsInFlight = 2;  // One arrives while the other is added.

}  // namespace

Rebuild::Rebuild(std::shared_ptr<const Plan> plan, Station* station, Tree& tree, Post& post)
    : plan_(std::move(plan)),
      station_(station),
      tree_(tree),
      post_(post),
      rounds_(plan_->rounds.size()) {}

// A pinned column holds the factorization back once the window is used up, so only as many are
// pinned as can be pulled in about a step. A conversion needs a column of scratch memory.
Index Rebuild::concurrent_rounds() const {
  constexpr Index kSharesPerStep = 6;
  const Index rounds = std::ssize(rounds_);
  if (plan_->is_halted()) return rounds;
  if (plan_->rounds.front().converts) return 1;
  return std::max(Index{2}, rounds * kSharesPerStep / plan_->problem.tiling.group_width);
}

void Rebuild::advance() {
  if (is_done()) return;
  for (Index number = 0; number < std::ssize(rounds_); ++number) {
    if (number == begun_ && begun_ < done_ + concurrent_rounds()) pin(begun_++);
    Progress& state = progress(number);
    if (state.phase == Phase::pinned) {
      if (const auto step = tree_.take_tally({Topic::Kind::round_step, number})) {
        state.step = Step(*step);
        begin_sums(number);
      }
    }
    // A column must not be ahead of its own slot's log.
    if (state.phase == Phase::summing && state.terms_left == 0 &&
        (state.targets.empty() || station_->log.slot_has() >= state.step)) {
      state.phase = Phase::summed;
      tree_.vote({Topic::Kind::round_done, number});
    }
    if (state.phase == Phase::summed && tree_.take_tally({Topic::Kind::round_done, number}))
      end(number);
  }
  pull();
  serve();
}

void Rebuild::pin(Index number) {
  // The next panel, which all are waiting for, is not held up by a pin.
  const Tiling& tiling = plan_->problem.tiling;
  const bool has_next_panel = !plan_->is_halted() && plan_->cut < tiling.end() &&
                              round(number).groups.contains(tiling.group_of(plan_->cut));
  Step step = has_next_panel ? plan_->cut + 1 : Step(0);
  for (const Group g : round(number).groups) {
    if (is_source(g)) step = std::max(step, station_->pipeline.pin(g));
  }
  for (const Restore& restore : round(number).restores) {
    if (station_ == nullptr || restore.target != station_->seat.slot) continue;
    progress(number).targets[restore.group].position = restore.position;
    step = std::max(step, station_->log.first());
    // A factored column comes back as it was. A checksum makes room only once its group is done.
    const auto k = plan_->problem.factored_at(restore.group, restore.position, plan_->cut);
    if (k) step = std::max(step, *k + 1);
    if (round(number).converts) step = std::max(step, tiling.steps_of(restore.group).last);
  }
  progress(number).phase = Phase::pinned;
  progress(number).step = step;
  tree_.vote({Topic::Kind::round_step, number}, step.value);
}

void Rebuild::begin_sums(Index number) {
  Progress& state = progress(number);
  state.phase = Phase::summing;
  ++agreed_;
  for (const Group g : round(number).groups) {
    if (is_source(g)) station_->pipeline.pin_at(g, state.step);
  }
  const runtime::Codelet& codelet = plan_->stage == Stage::encoding ? codelets::kEncode
                                    : plan_->is_halted()            ? codelets::kRebuildOnAnyWorker
                                                                    : codelets::kRebuild;
  for (auto& [g, target] : state.targets) {
    target.sum = station_->tiles.begin_sum(g, state.step, codelet, round(number).converts);
    target.coefficients = Code(*plan_, g).coefficients(target.position);
    for (const Share& share : plan_->table[g]) {
      if (!share.slot) continue;
      to_pull_.emplace_back(*share.slot, g);
      ++state.terms_left;
    }
  }
}

void Rebuild::pull() {
  for (; pulling_ < kColumnsInFlight && !to_pull_.empty(); ++pulling_, to_pull_.pop_front()) {
    const auto [source, g] = to_pull_.front();
    post_.send(plan_->rank_at(source, station_->seat.row), plan_->epoch, Pull{g});
  }
}

void Rebuild::serve() {
  std::erase_if(pulls_, [this](const std::pair<Rank, Group>& pull) {
    const Group g = pull.second;
    if (round_of(g).phase < Phase::summing || !station_->pipeline.rests_at_pin(g)) return false;
    const Range<Step> steps = plan_->problem.tiling.steps_of(g);
    const auto& pivots = station_->log.pivots;
    Piece piece{g, *plan_->position_of(station_->seat.slot, g), station_->tiles.column(g),
                station_->tiles.l_code(g)};
    piece.pivots.insert(pivots.lower_bound(steps.first),
                        pivots.lower_bound(std::clamp(round_of(g).step, steps.first, steps.last)));
    post_.send(pull.first, plan_->epoch, std::move(piece));
    return true;
  });
}

void Rebuild::on(Rank /*from*/, const Piece& piece) {
  Progress& state = round_of(piece.group);
  const Target& target = state.targets.at(piece.group);
  const auto [u, l] = target.coefficients[piece.position];
  station_->log.pivots.insert(piece.pivots.begin(), piece.pivots.end());

  if (piece.l_code.size > 0) station_->tiles.add(target.sum, {piece.l_code, true, {}, u, l}, {});
  const auto k = plan_->problem.factored_at(piece.group, piece.position, state.step);
  station_->tiles.add(target.sum, {piece.column, false, k, u, l}, lifetime_.guard([this, &state] {
    --state.terms_left;
    --pulling_;
  }));
}

void Rebuild::end(Index number) {
  Progress& state = progress(number);
  for (const Group g : round(number).groups) {
    if (is_source(g)) station_->pipeline.unpin(g);
  }
  for (const auto& [g, target] : state.targets)
    station_->pipeline.join(target.sum, target.position);
  state.targets.clear();
  state.phase = Phase::done;
  ++done_;
}

void Rebuild::hand_over(const Plan& later) {
  for (const Progress& state : rounds_) {
    for (const auto& [g, target] : state.targets) {
      const std::optional<Position> position = later.position_of(station_->seat.slot, g);
      if (position && later.table[g][*position].stamp == plan_->epoch)
        station_->pipeline.join(target.sum, target.position);
    }
  }
}

std::vector<Index> Rebuild::finished_rounds() const {
  std::vector<Index> numbers;
  for (Index number = 0; const Progress& state : rounds_) {
    if (state.phase >= Phase::summed) numbers.push_back(number);
    ++number;
  }
  return numbers;
}

std::optional<Step> Rebuild::first_panel_needed() const {
  std::optional<Step> first;
  for (const Progress& state : rounds_) {
    if (!state.targets.empty()) first = std::min(first.value_or(state.step), state.step);
  }
  return first;
}

bool Rebuild::is_source(Group g) const {
  return station_ != nullptr && plan_->position_of(station_->seat.slot, g);
}

Rebuild::Progress& Rebuild::round_of(Group g) {
  const auto found = std::ranges::find_if(
      plan_->rounds, [g](const Round& round) { return round.groups.contains(g); });
  return progress(found - plan_->rounds.begin());
}

}  // namespace hotlu::ft
