// A death goes: `suspect`, the Agreement, `make_plan` on its coordinator, and then `on_adopt` and
// `on_establish` on every survivor.
#include "ft/session/rank_protocol.hpp"

#include <utility>

#include "ft/plan/next_plan.hpp"
#include "ft/plan/plan_text.hpp"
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

RankProtocol::RankProtocol(Rank self, Index ranks, Timeouts timeouts,
                           const std::vector<Fault>& faults, Environment& environment,
                           std::size_t fan_out)
    : self_(self),
      environment_(environment),
      plan_(first_plan(ranks)),
      detector_(self, timeouts.heartbeat, environment,
                [this](Rank to, Epoch epoch, Ping ping) {
                  environment_.send(to, {epoch, ping});
                }),
      stuck_watch_(timeouts.stuck, environment.now()),
      agreement_(self, plan_, 2 * detector_.tick_length(), fan_out, environment, sender(), *this),
      events_(self, environment) {
  if (!faults.empty()) injector_.emplace(faults, self, environment.now());
  on_adopt();
}

void RankProtocol::send(Rank to, Message message) {
  if (is_killed_ || departure_) return;
  const bool is_corrupt = (findings_->any() || reasons_.contains(self_)) && !is_closing_;
  if (is_corrupt && !std::holds_alternative<AgreementMessage>(message.body)) return;
  if (to == self_) return to_self_.push_back(std::move(message));
  if (agreement_.suspects(to) && !message.is<Evict>()) return;
  detector_.watch(to);
  environment_.send(to, std::move(message));
}

void RankProtocol::receive(Rank from, const Message& message) {
  if (is_evicted() || is_closed_) return;
  if (const auto* const farewell = std::get_if<Farewell>(&message.body)) {
    if (plan_->is_member(from)) note_reason(reasons_, from, farewell->reason);
    suspect(from, Suspicion::dead);
    return send(from, {plan_->epoch, Evict{}});
  }
  if (departure_) return message.is<Evict>() || message.is<Shutdown>() ? departure_->end() : void();
  if (message.is<Shutdown>()) return close();
  if (message.is<Prepare>()) from = coordinator_of(message.epoch);  // Whoever has passed it on.
  // A suspect is not listened to, but for an eviction on this host. One that keeps talking is
  // fenced.
  if (!agreement_.suspects(from) || (message.is<Evict>() && environment_.is_local(from)))
    return dispatch(from, message);
  if (message.is<Ping>() || message.is<PlanRequest>() || message.is<Prepare>())
    agreement_.fence(from);
}

void RankProtocol::suspect(Rank rank, Suspicion suspicion) {
  departure_ ? departure_->give_up_on(rank) : agreement_.suspect(rank, suspicion);
}

void RankProtocol::dispatch(Rank from, const Message& message) {
  const Body& body = message.body;
  if (message.is<Ping>()) return environment_.send(from, {Epoch(), Pong{}});
  if (message.is<Pong>()) return detector_.on_pong(from);
  if (message.is<KillSilent>() && is_closing_) return;  // The silent may have left in good order.
  if (hand_to<AgreementMessage>(agreement_, body, from, message.epoch)) return;
  if (const auto* const in_slot = std::get_if<SlotMessage>(&body)) {
    const auto matrix = matrices_.find(*message.matrix);
    if (matrix != matrices_.end()) matrix->second.on(message.epoch, *in_slot);
    return;
  }

  // All else holds only in the epoch in which it was sent.
  agreement_.infer_commit(message.epoch);
  if (!agreement_.is_running() || message.epoch != plan_->epoch) return;
  if (const auto* const data = std::get_if<CallData>(&body)) return calls_.on(from, *data);
  if (!message.matrix) return void(hand_to<TreeMessage>(*tree_, body, from));
  MatrixProtocol& matrix = matrices_.at(*message.matrix);
  std::visit(
      [&](const auto& layer) {
        if constexpr (requires { matrix.on(from, layer); }) matrix.on(from, layer);
      },
      body);
}

double RankProtocol::settle() {
  is_failing_ = false;
  if (is_evicted() || is_closed_) return HUGE_VAL;
  if (const std::optional<runtime::Finding> finding = findings_->take()) act_on(*finding);
  look_for_stuck_threads();
  if (departure_) return await_answer();
  if (environment_.now() >= detector_.next_tick()) {
    for (const Rank rank : detector_.tick(agreement_.trusted())) {
      note_reason(reasons_, rank, {Cause::silent});
      suspect(rank, Suspicion::silent);
    }
  }
  inject(environment_.now());
  do {
    for (; !to_self_.empty(); to_self_.pop_front()) dispatch(self_, to_self_.front());
    work();
    agreement_.advance();
  } while (!to_self_.empty() && !is_evicted() && !is_failing_);
  flip_bits();
  if (is_running() && !is_closing_ && std::ranges::count(plan_->leavers, self_) > 0)
    leave({Cause::notice});
  if (departure_) return await_answer();
  if (is_closing_ && calls_.is_over()) close();
  if (is_failing_) return environment_.now();
  return std::min({detector_.next_tick(), stuck_watch_.next_tick(),
                   injector_ ? injector_->next_time() : HUGE_VAL});
}

void RankProtocol::work() {
  if (agreement_.is_running()) calls_.advance(*tree_);
  for (auto& [id, matrix] : matrices_) {
    if (!agreement_.is_running()) {
      matrix.keep_on(limits_of(matrix));
      continue;
    }
    const bool is_latest = id == plan_->latest && matrix.plan().has_tiles();
    if (is_latest) events_.reach(*plan_, matrix.reached());
    matrix.advance(limits_of(matrix));
    if (is_latest && !wants_new_plan())
      inject(Injector::Observation{*plan_, matrix, events_.reached()});
  }
}

std::shared_ptr<const Call> RankProtocol::open(const Problem& problem,
                                               std::shared_ptr<Algorithm> algorithm) {
  next_algorithm_.emplace(problem.id, std::move(algorithm));
  calls_.open(*tree_, problem);
  auto hold = std::make_shared<const Call>(problem.id);
  std::erase_if(wanted_, [](const auto& earlier) { return earlier.expired(); });
  wanted_.push_back(hold);
  return hold;
}

MatrixProtocol::Limits RankProtocol::limits_of(const MatrixProtocol& matrix) const {
  const Problem& problem = matrix.plan().problem;
  const Step end = problem.tiling.end();
  if (!injector_ || problem.id != plan_->latest) return {end, end, end};
  return injector_->limits({*plan_, matrix, events_.reached()});
}

void RankProtocol::fail(const std::optional<Fault>& fault) {
  if (!fault) return;
  is_failing_ = true;
  if (fault->kind == Fault::Kind::wipe) {
    wipes_ = wipes_done_ + 1;
  } else if (fault->kind == Fault::Kind::flip) {
    bits_to_flip_.push_back(fault->bit);
    flip_bits();
  } else {
    is_killed_ = fault->kind == Fault::Kind::kill;
    environment_.fail_self(fault->kind);
  }
}

// A product's result is the latest matrix while it is loaded from the one before.
void RankProtocol::flip_bits() {
  std::erase_if(bits_to_flip_, [this](Index bit) {
    return std::any_of(matrices_.rbegin(), matrices_.rend(),
                       [bit](auto& entry) { return entry.second.flip(bit); });
  });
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
  for (const Rank rank : neighbours) send(rank, {Epoch(), Shutdown{}});
}

std::shared_ptr<const RankState> RankProtocol::state() const {
  RankState state{.reached = events_.reached(),
                  .wipes = wipes_,
                  .has_notice = has_notice_,
                  .reasons = reasons_,
                  .damaged_links = damaged_links_};
  for (const auto& [id, matrix] : matrices_) state.matrices[id] = matrix.state();
  for (const auto& hold : wanted_) {
    if (const auto id = hold.lock()) state.wanted.push_back(*id);
  }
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
  const bool asks_to_leave =
      has_notice_ && !is_closing_ && !std::ranges::binary_search(plan_->on_notice, self_);
  const bool names_link = !damaged_links_.empty() && !is_closing_;
  return wipes_ > wipes_done_ || asks_to_leave || names_link || calls_.wants_new_plan() ||
         std::ranges::any_of(matrices_,
                             [](const auto& entry) { return entry.second.wants_new_plan(); });
}

void RankProtocol::on_suspect(Rank rank) {
  detector_.forget(rank);
  environment_.give_up(rank);
  inject(rank);
}

void RankProtocol::on_adopt() {
  plan_ = std::static_pointer_cast<const Plan>(agreement_.plan());
  std::erase_if(matrices_,
                [&](const auto& entry) { return !plan_->matrices.contains(entry.first); });
  const bool is_wiped = std::exchange(wipes_done_, plan_->wipes_of(self_)) < plan_->wipes_of(self_);
  std::erase_if(reasons_, [&](const auto& entry) {
    return entry.first == self_ ? is_wiped : !plan_->is_member(entry.first);
  });
  std::erase_if(damaged_links_, [&](const DamagedLink& link) { return !plan_->lacks(link); });
  for (const auto& [id, matrix] : plan_->matrices) {
    if (!matrices_.contains(id)) {
      HOTLU_ASSERT(next_algorithm_ && next_algorithm_->first == id,
                   "every member has opened the problem");
      matrices_.try_emplace(
          id, self_, std::exchange(next_algorithm_, {})->second,
          MatrixProtocol::Senders{sender(id), sender(id), sender(id), sender(id)});
    }
    matrices_.at(id).adopt(*plan_, {plan_, &matrix}, is_wiped);
  }
  tree_.emplace(*plan_, self_, sender());
  calls_.adopt();
  events_.adopt(*plan_);
  if (injector_) injector_->adopt(*plan_);
}

void RankProtocol::on_establish() {
  calls_.establish(*plan_);
  events_.establish(*plan_);
  for (auto& [id, matrix] : matrices_) {
    if (agreement_.is_running()) matrix.resume();
  }
}

}  // namespace hotlu::ft
