// A death goes: `suspect`, the Agreement, `make_plan` on its coordinator, and then `on_adopt` and
// `on_establish` on every survivor.
#include "ft/session/rank_protocol.hpp"

#include <utility>

#include "ft/recovery/next_plan.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

std::shared_ptr<const Plan> first_plan(Index ranks) {
  const auto plan = std::make_shared<Plan>();
  for (const Rank rank : first_n<Rank>(ranks)) plan->members.push_back(rank);
  return plan;
}

/// If the body is one of a layer's messages, hands it to the layer and says so.
template <class LayerMessage, class Layer, class... Context>
bool hand_to(Layer& layer, const Body& body, Context... context) {
  const auto* const message = std::get_if<LayerMessage>(&body);
  if (message != nullptr)
    std::visit([&](const auto& kind) { layer.on(context..., kind); }, *message);
  return message != nullptr;
}

}  // namespace

RankProtocol::RankProtocol(Rank self, Index ranks, double heartbeat_timeout,
                           const std::vector<Fault>& faults, Environment& environment,
                           std::size_t fan_out)
    : self_(self),
      environment_(environment),
      plan_(first_plan(ranks)),
      detector_(self, heartbeat_timeout, environment,
                [this](Rank to, Epoch epoch, Ping ping) {
                  environment_.send(to, {epoch, ping});
                }),
      agreement_(self, plan_, 2 * detector_.tick_length(), fan_out, environment, sender(), *this),
      events_(self, environment) {
  if (!faults.empty()) injector_.emplace(faults, self, environment.now());
  on_adopt();
}

void RankProtocol::send(Rank to, Epoch epoch, Body body) {
  Message message{epoch, std::move(body)};
  if (to == self_) return to_self_.push_back(std::move(message));
  if (agreement_.suspects(to) && !message.is<Evict>()) return;
  detector_.watch(to);
  environment_.send(to, std::move(message));
}

void RankProtocol::receive(Rank from, const Message& message) {
  if (is_evicted() || is_closed_) return;
  if (message.is<Shutdown>()) return close();
  if (message.is<Prepare>()) from = coordinator_of(message.epoch);  // Whoever has passed it on.
  // A suspect is not listened to, but for an eviction on this host. One that keeps talking is
  // fenced.
  if (!agreement_.suspects(from) || (message.is<Evict>() && environment_.is_local(from)))
    return dispatch(from, message);
  if (message.is<Ping>() || message.is<PlanRequest>() || message.is<Prepare>())
    agreement_.fence(from);
}

void RankProtocol::dispatch(Rank from, const Message& message) {
  const Body& body = message.body;
  if (message.is<Ping>()) return environment_.send(from, {Epoch(), Pong{}});
  if (message.is<Pong>()) return detector_.on_pong(from);
  if (message.is<KillSilent>() && is_closing_) return;  // The silent may have left in good order.
  if (hand_to<AgreementMessage>(agreement_, body, from, message.epoch)) return;
  if (const auto* const in_slot = std::get_if<SlotMessage>(&body)) {
    if (slot_ && slot_->coords.formed == message.epoch) slot_->schedule.on(*in_slot);
    return;
  }

  // All else holds only in the epoch in which it was sent.
  agreement_.infer_commit(message.epoch);
  if (!agreement_.is_running() || message.epoch != plan_->epoch) return;
  if (const auto* const data = std::get_if<CallData>(&body)) return calls_.on(from, *data);
  if (hand_to<TreeMessage>(*tree_, body, from)) return;
  HOTLU_ASSERT(slot_, "a spare gets no panel and no share");
  hand_to<RestoreMessage>(*restorer_, body, from);
  hand_to<PanelLogMessage>(slot_->log, body, from);
}

double RankProtocol::settle() {
  is_failing_ = false;
  if (is_evicted() || is_closed_) return HUGE_VAL;
  if (environment_.now() >= detector_.next_tick()) {
    for (const Rank rank : detector_.tick(agreement_.trusted())) suspect(rank, Suspicion::silent);
  }
  inject(environment_.now());
  do {
    for (; !to_self_.empty(); to_self_.pop_front()) dispatch(self_, to_self_.front());
    work();
    agreement_.advance();
  } while (!to_self_.empty() && !is_evicted() && !is_failing_);
  if (is_closing_ && calls_.is_over()) close();
  if (is_failing_) return environment_.now();
  return std::min(detector_.next_tick(), injector_ ? injector_->next_time() : HUGE_VAL);
}

void RankProtocol::work() {
  if (agreement_.is_running()) calls_.advance(*tree_);
  if (!plan_->has_tiles()) return;
  if (agreement_.is_running()) return factor();
  // Healthy slots keep on with the panels that they hold.
  if (slot_) slot_->schedule.advance({Step(0), far_limit(), injected_limits().work});
}

void RankProtocol::factor() {
  const Progress all = tree_->progress().value_or(Progress{plan_->first_kept, plan_->first_kept});
  events_.reach(*plan_, all.held);
  floor_ = std::max(floor_, all.applied);

  if (slot_) slot_->log.publish_own();
  restorer_->advance();
  const Injector::Limits limits = injected_limits();
  Progress own{limits.claims, limits.claims};
  if (slot_) {
    auto& [coords, tiles, log, schedule] = *slot_;
    // The window bounds the panels in the log, and so memory.
    const Step window = all.applied + plan_->problem.lookahead + 1;
    schedule.advance({plan_->is_halted() ? Step(0) : window, far_limit(), limits.work});
    log.release_before(
        std::min({floor_, schedule.applied(), restorer_->first_panel_needed().value_or(floor_)}));
    own = {std::min(own.held, log.slot_held()), std::min(own.applied, schedule.applied())};
  }
  tree_->set_own(own);
  if (!wants_new_plan())
    inject(Injector::Observation{*plan_, events_.reached(), slot_member(), *restorer_});
}

// A slot gains nothing by being far ahead of the slowest, and a restore waits for that to catch up.
Step RankProtocol::far_limit() const {
  if (plan_->is_halted()) return Step(0);
  return floor_ + std::max(plan_->problem.lookahead, Index{2});
}

bool RankProtocol::is_factored() const {
  return plan_->stage == Stage::factoring && plan_->batches.empty() && tree_->progress() &&
         tree_->progress()->applied == plan_->problem.tiling.end();
}

void RankProtocol::open(const Problem& problem, std::shared_ptr<Algorithm> algorithm) {
  next_algorithm_.emplace(problem.id, std::move(algorithm));
  calls_.open(*tree_, problem);
}

Injector::Limits RankProtocol::injected_limits() const {
  const Step end = plan_->problem.tiling.end();
  return injector_ ? injector_->limits(*plan_, events_.reached()) : Injector::Limits{end, end};
}

void RankProtocol::fail(std::optional<Fault::Kind> kind) {
  if (!kind) return;
  is_failing_ = true;
  if (kind == Fault::Kind::wipe) {
    wipes_ = wipes_done_ + 1;
  } else {
    environment_.fail_self(*kind);
  }
}

void RankProtocol::begin_closing() {
  is_closing_ = true;
  injector_.reset();
}

// The last call is over, but a rank that has stopped for an agreement has missed that. It would
// wait for ranks that have left, so it is told in a way that holds in any epoch.
void RankProtocol::close() {
  is_closed_ = true;
  std::vector<Rank> neighbours = agreement_.trusted();
  if (agreement_.is_running()) {
    // The tree alone would be cut by a death that nobody has noticed yet.
    const auto own = std::ranges::lower_bound(neighbours, self_);
    const Rank successor = own + 1 == neighbours.end() ? neighbours.front() : own[1];
    neighbours.resize(tree_->links().parent ? 0 : std::min(neighbours.size(), Agreement::kFanOut));
    neighbours.insert(neighbours.end(), tree_->links().children.begin(),
                      tree_->links().children.end());
    neighbours.insert(neighbours.end(), {tree_->links().parent.value_or(self_), successor});
  }
  for (const Rank rank : neighbours) send(rank, Epoch(), Shutdown{});
}

std::shared_ptr<const RankState> RankProtocol::state() const {
  RankState state{.floor = floor_,
                  .reached = events_.reached(),
                  .finished_batches = restorer_->finished_batches(),
                  .wipes = wipes_};
  if (slot_) state.held = slot_->log.held();
  calls_.describe(state);
  return std::make_shared<RankState>(std::move(state));
}

std::shared_ptr<const Membership> RankProtocol::make_plan(const Membership& base, Membership next,
                                                          const std::map<Rank, Promise>& promises,
                                                          double age) const {
  return std::make_shared<Plan>(
      next_plan(static_cast<const Plan&>(base), std::move(next), promises, age));
}

bool RankProtocol::wants_new_plan() const {
  const bool has_rebuilt =
      !plan_->batches.empty() && restorer_->is_done() && !tree_->links().parent;
  return has_rebuilt || wipes_ > wipes_done_ || calls_.wants_new_plan();
}

void RankProtocol::on_suspect(Rank rank) {
  detector_.forget(rank);
  environment_.give_up(rank);
}

void RankProtocol::on_adopt() {
  plan_ = std::static_pointer_cast<const Plan>(agreement_.plan());
  join_slot();
  floor_ = plan_->first_kept;
  restorer_.reset();
  tree_.emplace(*plan_, self_, sender());
  restorer_.emplace(plan_, slot_ ? &slot_->schedule : nullptr, *tree_, sender());
  calls_.adopt();
  events_.adopt(*plan_);
}

void RankProtocol::join_slot() {
  const std::optional<GridCoords> coords = plan_->coords_of(self_);
  const bool serves = coords && plan_->has_tiles();
  const bool stays = serves && slot_ && slot_->coords == *coords;
  stays ? restorer_->hand_over(*plan_) : slot_.reset();
  if (next_algorithm_ && next_algorithm_->first == plan_->problem.id)
    algorithm_ = std::exchange(next_algorithm_, {})->second;
  if (plan_->stage == Stage::idle || plan_->stage == Stage::lost) algorithm_.reset();
  // A wipe waits for this plan, since until then the rank still takes part in exchanges.
  if (plan_->wipes_of(self_) > wipes_done_ && algorithm_) algorithm_->tiles().wipe();
  wipes_done_ = plan_->wipes_of(self_);
  if (!serves) return;

  if (!stays) {
    HOTLU_ASSERT(algorithm_, "every member has opened the problem");
    algorithm_->tiles().set_row(coords->row);
    slot_.emplace(*coords, plan_->slots[coords->slot].held, *algorithm_, sender(), sender());
  }
  slot_->log.adopt(plan_);
  slot_->schedule.adopt(plan_);
  // The column map gives columns to a rank that is new in its slot only if it has loaded them.
  for (const Group g : plan_->problem.tiling.groups()) {
    const std::optional<Position> position = plan_->position_of(coords->slot, g);
    if (!stays && position) slot_->schedule.join(g, *position);
    HOTLU_ASSERT(!position || slot_->schedule.column(g), "a rank holds what the column map says");
  }
}

void RankProtocol::on_establish() {
  calls_.establish(*plan_);
  events_.establish(*plan_);
  if (slot_ && agreement_.is_running()) slot_->log.resume();
}

}  // namespace hotlu::ft
