// A slot (process column) holds one share of each group of Q tile columns: one of the columns, or a
// checksum of them. A restore makes a missing share on its target slot, as a weighted sum of the
// group's other shares, the sources. Encoding, decoding a column, rebuilding a checksum and the
// stop-and-wait baseline are all restores. The plan lists them in batches, and each batch has three
// stages:
//
//  1. `pin`: the sources stop updating these columns, and all ranks agree on a step that no source
//     has passed.
//  2. `begin_sums`: the sources update the columns up to that step. In each process row a SumChain
//     then adds them up. A column takes updates again as soon as it has been copied or added.
//  3. `join_sums`: once every target has its sums, they become the target's columns, and catch up
//     with the panels that came meanwhile.
#include "ft/recovery/restorer.hpp"

#include <algorithm>

namespace hotlu::ft {
namespace {

// With no panels to delay, more segments keep a link busy while a source checks its column.
Index segments_in_flight(const MatrixPlan& plan) {
  return plan.is_halted() ? 8 : SumChain::kInFlight;
}

}  // namespace

Restorer::Restorer(std::shared_ptr<const MatrixPlan> plan, Rank self, RestoreClient* slot,
                   MemberTree& tree, Sender<ChainMessage> send)
    : plan_(std::move(plan)),
      slot_(slot),
      tree_(tree),
      chain_(
          self,
          [send = std::move(send), epoch = plan_->epoch](Rank to, ChainMessage message) {
            send(to, epoch, std::move(message));
          },
          segments_in_flight(*plan_)) {}

void Restorer::advance() {
  if (is_done()) return;
  for (; finished_everywhere_ < finished_here_ &&
         tree_.take_result({Topic::Kind::batch_done, finished_everywhere_});
       ++finished_everywhere_)
    join_sums(finished_everywhere_);
  while (pinned_ <
         std::min(std::ssize(plan_->batches), finished_everywhere_ + concurrent_batches()))
    pin(pinned_++);
  while (const auto step = tree_.take_result({Topic::Kind::batch_step, std::ssize(begun_)}))
    begin_sums(std::ssize(begun_), Step(*step));
  take_sources();
  chain_.advance();
  while (has_finished(finished_here_)) tree_.vote({Topic::Kind::batch_done, finished_here_++});
}

// Just enough batches to keep the chain full. Updates of pinned columns are urgent, so with few
// pins the slowest source has the first batch ready soon, and the target has work early.
Index Restorer::concurrent_batches() const {
  const Index batches = std::ssize(plan_->batches);
  if (plan_->stage == Stage::encoding) return batches;
  if (batch(0).converts) return 1;  // Each conversion needs a column of scratch memory.
  if (plan_->problem.is_constant(Group(0))) return batches;  // Constant columns are not pinned.
  return 2 + batches / 4;
}

// Votes for the earliest step at which this rank can take part in the batch. The highest vote wins.
void Restorer::pin(Index number) {
  Step step(0);
  for (const auto& [g, position, target] : batch(number).restores) {
    if (slot_ == nullptr || plan_->problem.is_constant(g)) break;
    const GridCoords coords = slot_->coords();
    if (plan_->shares_in(coords.row, g)[position].slot) continue;
    if (plan_->position_of(coords, g)) step = std::max(step, slot_->pin(g));
    if (target != coords.slot) continue;
    step = std::max(step, slot_->panels().first);
    // A factored column is restored at a step after its own panel. A conversion overwrites a
    // checksum, and so waits until the checksum takes no more updates.
    const auto k = plan_->problem.factored_at(g, position, plan_->cut);
    if (k) step = std::max(step, *k + 1);
    if (batch(number).converts) step = std::max(step, step_of_rest(g));
    target_steps_[number] = step;
  }
  tree_.vote({Topic::Kind::batch_step, number}, step.value);
}

// The step at which a group's checksums come to rest: at their end, or for want of a missing panel.
Step Restorer::step_of_rest(Group g) const {
  const Problem& problem = plan_->problem;
  Step rest = std::min(problem.end_of(g), plan_->end());
  for (const Position position : first_n<Position>(problem.width(g))) {
    const std::optional<Step> k = problem.step_of(g, position);
    if (k && *k >= plan_->cut && !plan_->column_map[g][position].slot) rest = std::min(rest, *k);
  }
  return rest;
}

// Each restore is one sum along this rank's process row, through the sources in the order of their
// slots.
void Restorer::begin_sums(Index number, Step step) {
  SumId next = begun_.empty() ? SumId(0) : begun_.back().end;
  begun_.push_back({step, next + std::ssize(batch(number).restores)});
  if (target_steps_.contains(number)) target_steps_[number] = step;
  if (slot_ == nullptr) return;

  const GridCoords coords = slot_->coords();
  for (const Restore& restore : batch(number).restores) {
    const Group g = restore.group;
    SumChain::Sum sum{next, plan_->problem.segments_of(g)};
    ++next;
    const By<Position, Share> shares = plan_->shares_in(coords.row, g);
    if (shares[restore.position].slot) continue;
    std::set<Slot> slots;
    for (const Share& share : shares) {
      if (share.slot) slots.insert(*share.slot);
    }
    for (const Slot slot : slots) sum.sources.push_back(plan_->rank_at(slot, coords.row));
    sum.target = plan_->rank_at(restore.target, coords.row);

    if (restore.target == coords.slot) {
      targets_[g] = {restore.position,
                     slot_->tiles().target(g, step, codelet(), batch(number).converts)};
      sum.store = [this, g, count = sum.segments](const PartialSum& complete, bool is_last) {
        codelets::Tiles& tiles = slot_->tiles();
        tiles.notes.insert(complete.notes.begin(), complete.notes.end());
        return tiles.store(targets_.at(g).sum, {complete.segment, count}, complete.data, is_last);
      };
    }
    if (const auto own = plan_->position_of(coords, g)) give_term(sum, restore, *own, step);
    chain_.begin(std::move(sum));
  }
}

// The chain does the sums in order, so the callbacks below always work on `sources_.front()`.
void Restorer::give_term(SumChain::Sum& sum, const Restore& restore, Position own, Step step) {
  const Problem& problem = plan_->problem;
  const Group g = restore.group;
  const codelets::Term term{problem.factored_at(g, own, step), weights_of(own, restore)};
  if (sources_.empty() || sources_.back().group != g) {
    sources_.push_back({g, step, term.factored_at || step >= problem.end_of(g)});
    if (problem.is_constant(g)) {
      sources_.back().column = slot_->tiles().source(g, step, codelet());
    } else {
      slot_->pin_at(g, step);
    }
  }
  sources_.back().segments_left += sum.segments;

  sum.is_ready = [this](Index) { return sources_.front().column.has_value(); };
  sum.add = [this, g, term, count = sum.segments](PartialSum& out, std::optional<Buffer> before) {
    const codelets::Future<Buffer> added =
        slot_->tiles().add(*sources_.front().column, term, {out.segment, count}, std::move(before));
    out.data = added.value;
    if (out.is_complete && out.segment == 0) out.notes = notes_for_target(g);
    if (--sources_.front().segments_left == 0) {
      if (!targets_.contains(g)) slot_->unpin(g);  // A checksum that is converted stays at rest.
      sources_.pop_front();
      take_sources();
    }
    return added.ready;
  };
}

// Takes the columns that have reached their pins. The first few that can still change are copied
// and unpinned. The others stay pinned until they are added, or until a copy is freed.
void Restorer::take_sources() {
  Index room = plan_->is_halted() ? 0 : plan_->problem.tuning.snapshots;
  for (Source& source : sources_) {
    if (plan_->problem.is_constant(source.group)) return;  // Then all groups are constant.
    if (!source.column && slot_->has_reached_pin(source.group))
      source.column = slot_->tiles().source(source.group, source.step, codelet());
    if (targets_.contains(source.group)) continue;
    if (source.is_final || room-- <= 0 || !source.column || source.is_copy) continue;
    source.column = slot_->tiles().snapshot(*source.column);
    source.is_copy = true;
    slot_->unpin(source.group);
  }
}

// A target has finished only once its slot holds every panel before the sum's step.
bool Restorer::has_finished(Index number) const {
  if (number == std::ssize(begun_) || !chain_.has_finished(begun_.begin()[number].end))
    return false;
  return !target_steps_.contains(number) || slot_->panels().last >= target_steps_.at(number);
}

void Restorer::join_sums(Index number) {
  target_steps_.erase(number);
  for (const Group g : batch(number).groups) {
    if (const auto target = targets_.extract(g))
      slot_->join(target.mapped().sum, target.mapped().position);
  }
}

void Restorer::hand_over(const MatrixPlan& later) {
  for (const auto& [g, target] : targets_) {
    const std::optional<Position> position = later.position_of(slot_->coords(), g);
    if (position &&
        later.column_map[g][*position].vector == plan_->column_map[g][target.position].vector)
      slot_->join(target.sum, target.position);
  }
}

// The weights express the missing share in terms of the present shares, with the least norm.
codelets::Weights Restorer::weights_of(Position own, const Restore& restore) {
  const By<Position, Share> shares = plan_->shares_in(slot_->coords().row, restore.group);
  if (std::exchange(known_shares_, shares) != shares) known_weights_.clear();
  auto& weights = known_weights_[restore.position];
  if (weights.size() == 0) {
    weights =
        GroupCode(shares, plan_->weights, plan_->problem.checksums()).weights_for(restore.position);
  }
  return weights[own];
}

// A panel's note holds what the solves need beside its tiles. The target is sent the notes of the
// group's panels that have left the panel log. Later notes come with the panels themselves.
codelets::PanelNotes Restorer::notes_for_target(Group g) const {
  if (plan_->problem.is_constant(g)) return {};
  const Range<Step> steps = plan_->problem.tiling.steps_of(g);
  const codelets::PanelNotes& notes = slot_->tiles().notes;
  return {notes.lower_bound(steps.first),
          notes.lower_bound(std::clamp(plan_->first_kept, steps.first, steps.last))};
}

const runtime::Codelet& Restorer::codelet() const {
  return plan_->stage == Stage::encoding ? codelets::kEncode : codelets::kRebuild;
}

Step Restorer::last_step() const {
  return begun_.empty() ? Step(0) : std::ranges::max(begun_, {}, &BegunBatch::step).step;
}

std::optional<Step> Restorer::first_panel_needed() const {
  std::optional<Step> first;
  for (const auto& [number, step] : target_steps_) first = std::min(first.value_or(step), step);
  return first;
}

}  // namespace hotlu::ft
