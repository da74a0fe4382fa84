#include "ft/recovery/sum_chain.hpp"

namespace hotlu::ft {
namespace {

/// On each link one segment is being made, one travels, and one is being added to. More would only
/// hold the link against the panels.
constexpr Index kSegmentsInFlight = 3;

}  // namespace

SumChain::SumChain(std::shared_ptr<const MatrixPlan> plan, RestoreClient& slot,
                   Sender<RestoreMessage> send)
    : plan_(std::move(plan)), slot_(slot), send_(std::move(send)) {}

void SumChain::begin(Index number, Step step) {
  const RestoreBatch& batch = plan_->batches[static_cast<std::size_t>(number)];
  Index& left = segments_left_[number];
  for (const Restore& restore : batch.restores) {
    const Group g = restore.group;
    if (plan_->shares_in(slot_.coords().row, g)[restore.position].slot) continue;
    if (restore.target == slot_.coords().slot) {
      targets[g] = {number, restore.position,
                    slot_.tiles().target(g, step, codelet(), batch.converts)};
      left += segments(g);
    }
    const std::optional<Position> own = plan_->position_of(slot_.coords(), g);
    if (!own) continue;
    if (sources_.empty() || sources_.back().group != g) {
      const bool is_final =
          plan_->problem.factored_at(g, *own, step) || step >= plan_->problem.end_of(g);
      sources_.push_back({number, g, step, {}, is_final});
      if (plan_->problem.is_constant(g)) {
        sources_.back().column = slot_.tiles().source(g, step, codelet());
      } else {
        slot_.pin_at(g, step);
      }
    }
    sources_.back().links.push_back(link_for(restore, *own, step));
    left += segments(g);
  }
}

SumChain::Link SumChain::link_for(const Restore& restore, Position own, Step step) {
  const Group g = restore.group;
  const GridCoords coords = slot_.coords();
  const By<Position, Share> shares = plan_->shares_in(coords.row, g);
  if (std::exchange(known_shares_, shares) != shares) known_coefficients_.clear();
  auto& coefficients = known_coefficients_[restore.position];
  if (coefficients.size() == 0) {
    coefficients =
        GroupCode(shares, plan_->weights, plan_->problem.checksums).coefficients(restore.position);
  }

  bool is_first = true;
  std::optional<Slot> next;
  for (const Share& share : shares) {
    const std::optional<Slot> slot = share.slot;
    if (slot && *slot < coords.slot) is_first = false;
    if (slot && *slot > coords.slot) next = std::min(next.value_or(*slot), *slot);
  }
  const auto [u, l, exact] = coefficients[own];
  return {restore.position,
          {plan_->problem.factored_at(g, own, step), u, l, exact},
          is_first,
          !next,
          plan_->rank_at(next.value_or(restore.target), coords.row)};
}

void SumChain::on(Rank from, const PartialSum& sum) {
  if (sum.is_complete) return complete_.push_back({from, sum});
  partial_[{sum.group, sum.position, sum.segment}] = {from, sum};
}

void SumChain::advance() {
  take_columns();
  while (!sources_.empty() && add_next_term(sources_.front())) {
    const Source& source = sources_.front();
    if (source.segments_begun < std::ssize(source.links) * segments(source.group)) continue;
    slot_.unpin(source.group);
    sources_.pop_front();
    take_columns();
  }
  store_sums();
}

// Copies and unpins the first `snapshots` columns that can still change. The others stay pinned
// until they are added, or until a copy is freed.
void SumChain::take_columns() {
  Index room = plan_->is_halted() ? 0 : plan_->problem.snapshots;
  for (Source& source : sources_) {
    if (plan_->problem.is_constant(source.group)) return;  // Then all are, and none is pinned.
    if (!source.column && slot_.has_reached_pin(source.group))
      source.column = slot_.tiles().source(source.group, source.step, codelet());
    if (source.is_final || room-- <= 0 || !source.column || source.is_copy) continue;
    source.column = slot_.tiles().snapshot(*source.column);
    source.is_copy = true;
    slot_.unpin(source.group);
  }
}

bool SumChain::add_next_term(Source& source) {
  const Index count = segments(source.group);
  const Link& link = source.links[static_cast<std::size_t>(source.segments_begun / count)];
  PartialSum sum{source.group, link.position, source.segments_begun % count, link.is_last};
  if (!source.column || untaken_[link.next] == kSegmentsInFlight) return false;
  const auto before = partial_.extract({sum.group, sum.position, sum.segment});
  if (!before && !link.is_first) return false;

  ++source.segments_begun;
  ++untaken_[link.next];
  // The target has the pivots of the later steps from its own log.
  if (link.is_last && sum.segment == 0 && !plan_->problem.is_constant(sum.group)) {
    const Range<Step> steps = plan_->problem.tiling.steps_of(sum.group);
    sum.pivots.insert(
        slot_.pivots().lower_bound(steps.first),
        slot_.pivots().lower_bound(std::clamp(plan_->first_kept, steps.first, steps.last)));
  }
  const codelets::Future<Buffer> added =
      slot_.tiles().add(*source.column, link.term, {sum.segment, count},
                        before ? std::optional(before.mapped().sum.data) : std::nullopt);
  sum.data = added.value;
  added.ready.then(
      callbacks_.guard([this, sum, batch = source.batch, next = link.next,
                        previous = before ? std::optional(before.mapped().from) : std::nullopt] {
        send_(next, plan_->epoch, sum);
        if (previous) send_(*previous, plan_->epoch, SumTaken{});
        --segments_left_[batch];
      }));
  return true;
}

// A sum may arrive before this rank has heard of its batch's step.
void SumChain::store_sums() {
  std::erase_if(complete_, [this](const Arrival& arrival) {
    const PartialSum& sum = arrival.sum;
    const auto target = targets.find(sum.group);
    if (target == targets.end()) return false;
    slot_.pivots().insert(sum.pivots.begin(), sum.pivots.end());
    slot_.tiles()
        .store(target->second.sum, {sum.segment, segments(sum.group)}, sum.data,
               ++target->second.segments_stored == segments(sum.group))
        .then(callbacks_.guard([this, from = arrival.from, batch = target->second.batch] {
          send_(from, plan_->epoch, SumTaken{});
          --segments_left_[batch];
        }));
    return true;
  });
}

const runtime::Codelet& SumChain::codelet() const {
  return plan_->stage == Stage::encoding ? codelets::kEncode : codelets::kRebuild;
}

}  // namespace hotlu::ft
