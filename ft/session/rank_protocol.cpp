// A death goes through the last part of this file from top to bottom: `suspect` stops the rank,
// the Agreement collects each survivor's `state`, its coordinator calls `make_plan`, and then every
// survivor calls `on_adopt` and `on_establish`.
#include "ft/session/rank_protocol.hpp"

#include <utility>

#include "ft/plan/joining.hpp"
#include "ft/plan/next_plan.hpp"
#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {
namespace {

/// Hands a message to a layer, which has an `on` for each kind that is sent to it.
template <class Layer>
void hand_to(Layer& layer, Rank from, const Body& body) {
  std::visit(
      [&](const auto& kind) {
        if constexpr (requires { layer.on(from, kind); }) layer.on(from, kind);
      },
      body);
}

}  // namespace

RankProtocol::RankProtocol(Rank self, std::shared_ptr<const Plan> first, Vigilance vigilance,
                           Environment& environment, std::unique_ptr<Hooks> hooks,
                           std::size_t fan_out)
    : self_(self),
      environment_(environment),
      hooks_(std::move(hooks)),
      plan_(std::move(first)),
      detector_(self, vigilance.heartbeat, environment,
                [this](Rank to, Epoch epoch, Ping ping) {
                  environment_.send(to, {epoch, ping});
                }),
      agreement_(self, plan_, 2 * detector_.tick_length(), fan_out, environment, sender(), *this),
      health_(self, vigilance.stuck, vigilance.heartbeat, vigilance.slow_ranks, environment,
              agreement_,
              [this](Rank to, Epoch epoch, Farewell farewell) {
                if (!is_silenced()) environment_.send(to, {epoch, std::move(farewell)});
              }),
      calls_(self, {sender(), sender(), sender()}, !plan_->is_member(self)),
      events_(self, *plan_, environment),
      candidates_(vigilance.heartbeat) {
  on_adopt();
}

void RankProtocol::send(Rank to, Message message) {
  if (is_silenced() || health_.leaves_for()) return;
  if (health_.is_corrupt() && !calls_.is_last() &&
      !std::holds_alternative<AgreementMessage>(message.body))
    return;
  if (to == self_) return to_self_.push_back(std::move(message));
  if (agreement_.suspects(to) && !message.is<Evict>()) return;
  detector_.watch(to);
  environment_.send(to, std::move(message));
}

void RankProtocol::receive(Rank from, const Message& message) {
  if (is_evicted() || is_closed_) return;
  if (const auto* const farewell = std::get_if<Farewell>(&message.body)) {
    if (plan_->is_member(from)) health_.note_reason(from, farewell->reason);
    suspect(from, Suspicion::dead);
    return send(from, {plan_->epoch, Evict{}});
  }
  if (health_.leaves_for()) {
    if (message.is<Evict>() || message.is<Shutdown>()) health_.on_answer();
    return;
  }
  if (message.is<Shutdown>()) return close();
  // A Prepare counts as its coordinator's, whichever rank has passed it on.
  if (message.is<Prepare>()) from = coordinator_of(message.epoch);
  // From a suspect, only an eviction within this host is heard. A suspect that keeps talking is
  // told that the job has gone on without it.
  if (!agreement_.suspects(from) || (message.is<Evict>() && environment_.is_local(from)))
    return dispatch(from, message);
  if (message.is<Ping>() || message.is<PlanRequest>() || message.is<Prepare>())
    agreement_.fence(from);
}

void RankProtocol::dispatch(Rank from, const Message& message) {
  const Body& body = message.body;
  if (message.is<Ping>())
    return environment_.send(from, {Epoch(), Pong{health_.pace_watch().pace()}});
  if (const auto* const pong = std::get_if<Pong>(&body)) {
    health_.pace_watch().hear(from, pong->pace, environment_.now());
    return detector_.on_pong(from);
  }
  // During the last call, a silent rank may just have finished and left.
  if (message.is<KillSilent>() && calls_.is_last()) return;
  if (const auto* const of_agreement = std::get_if<AgreementMessage>(&body))
    return std::visit([&](const auto& kind) { agreement_.on(from, message.epoch, kind); },
                      *of_agreement);
  if (const auto* const in_slot = std::get_if<SlotMessage>(&body)) {
    const auto matrix = matrices_.find(*message.matrix);
    if (matrix != matrices_.end()) matrix->second.on(message.epoch, *in_slot);
    return;
  }

  // All other messages are valid only in the epoch in which they were sent.
  agreement_.infer_commit(message.epoch);
  if (!agreement_.is_running() || message.epoch != plan_->epoch) return;
  message.matrix ? hand_to(matrices_.at(*message.matrix), from, body) : hand_to(calls_, from, body);
}

double RankProtocol::settle() {
  if (is_closed_) return HUGE_VAL;
  if (is_evicted()) return health_.watch_threads();
  health_.examine(calls_.is_last());
  if (health_.leaves_for()) return health_.next_time();
  const double now = environment_.now();
  if (now >= detector_.next_tick()) {
    candidates_.forget_silent(now);
    for (const Rank rank : detector_.tick(agreement_.trusted())) {
      health_.note_reason(rank, {Cause::silent});
      suspect(rank, Suspicion::silent);
    }
  }
  double next_hook = HUGE_VAL;
  do {
    for (; !to_self_.empty(); to_self_.pop_front()) dispatch(self_, to_self_.front());
    work();
    if (hooks_) next_hook = hooks_->after_work(*this, now);
    agreement_.advance();
  } while (!to_self_.empty() && !is_evicted() && next_hook > now);

  if (is_running() && !calls_.is_last() && std::ranges::count(plan_->leavers, self_) > 0)
    health_.leave({plan_->why_leaves(self_)});
  if (health_.leaves_for()) return health_.next_time();
  if (calls_.is_last() && calls_.is_over()) close();
  return std::min({detector_.next_tick(), health_.next_time(), next_hook});
}

void RankProtocol::work() {
  if (agreement_.is_running()) calls_.advance();
  for (auto& [id, matrix] : matrices_) {
    const bool is_latest = id == plan_->latest && matrix.plan().has_tiles();
    if (is_latest && agreement_.is_running()) events_.reach(*plan_, matrix.steps().reached);
    Limits limits(matrix.plan().problem.tiling.end());
    if (is_latest && hooks_) hooks_->limit(*this, limits);
    agreement_.is_running() ? matrix.advance(limits) : matrix.keep_updating(limits);
  }
}

// The last call is over, but a rank that has stopped for an agreement has missed the call's end,
// and would wait for ranks that have left. So Shutdown is sent, which is valid in any epoch.
void RankProtocol::close() {
  is_closed_ = true;
  std::vector<Rank> neighbours = agreement_.trusted();
  if (agreement_.is_running()) {
    // The tree alone could be cut by a death that nobody has noticed yet, so a ring is used too.
    const TreeLinks& links = calls_.links();
    const auto own = std::ranges::lower_bound(neighbours, self_);
    const Rank successor = own + 1 == neighbours.end() ? neighbours.front() : own[1];
    neighbours.resize(links.parent ? 0 : std::min(neighbours.size(), Agreement::kFanOut));
    neighbours.insert(neighbours.end(), links.children.begin(), links.children.end());
    neighbours.insert(neighbours.end(), {links.parent.value_or(self_), successor});
  }
  for (const Rank rank : neighbours) send(rank, {Epoch(), Shutdown{}});
}

// This rank is blamed for damaged messages. Giving up its tiles would not mend its links, so it
// leaves even if the job is then lost.
void RankProtocol::take_blame(std::string finding) {
  if (is_evicted() || is_closed_ || health_.leaves_for()) return;
  health_.leave({.cause = Cause::corrupt, .finding = std::move(finding)});
}

std::string RankProtocol::why_evicted() const {
  if (!health_.leaves_for()) return "this rank is cut off from the majority of the job";
  return describe(self_, *health_.leaves_for()) + " at step " +
         std::to_string(events_.reached().value);
}

// A new plan has each attempt begin again, so it is asked for only if it will invite someone. While
// a matrix is loaded, candidates wait for a plan that is made anyway.
std::optional<Note> RankProtocol::on_knock(const Contact& candidate) {
  if (is_evicted() || is_closed_ || health_.leaves_for() || !plan_->is_member(self_)) return {};
  // A member's last knock may come late. Were it kept, that process would be invited once it died.
  const auto is_sender = [&](const auto& entry) { return entry.second.id == candidate.id; };
  if (std::ranges::none_of(plan_->contacts, is_sender))
    candidates_.hear(candidate, environment_.now());
  has_candidate_to_invite_ =
      calls_.takes_newcomers && plan_->find(calls_.current()) == nullptr &&
      !choose_newcomers(*plan_, candidates_.all(), calls_.current(), events_.reached()).empty();
  const Rank leader = plan_->is_member(trusted().front()) ? trusted().front() : self_;
  return Note{Note::Kind::member, plan_->contacts.at(self_), plan_->contacts.at(leader)};
}

// The host's kernel reports a dead neighbour at once. Any other loss is found by the heartbeats in
// `settle`, or announced by a Farewell.
void RankProtocol::suspect(Rank rank, Suspicion suspicion) {
  health_.leaves_for() ? health_.give_up_on(rank) : agreement_.suspect(rank, suspicion);
}

void RankProtocol::on_suspect(Rank rank) {
  detector_.forget(rank);
  environment_.give_up(rank);
  if (hooks_) hooks_->on_suspect(*this, rank);
}

bool RankProtocol::wants_new_plan() const {
  return health_.wants_new_plan(calls_.is_last()) || calls_.wants_new_plan() ||
         (has_candidate_to_invite_ && calls_.takes_newcomers) ||
         std::ranges::any_of(matrices_,
                             [](const auto& entry) { return entry.second.wants_new_plan(); });
}

std::shared_ptr<const RankState> RankProtocol::state() const {
  RankState state{.reached = events_.reached(),
                  .candidates = candidates_.all(),
                  .losses_told = events_.losses_told()};
  for (const auto& [id, matrix] : matrices_) state.matrices[id] = matrix.state();
  health_.describe(state);
  calls_.describe(state);
  return std::make_shared<RankState>(std::move(state));
}

// next_plan lists the ranks that gave no promise as lost, and then has ft/plan/next_matrix_plan.cpp
// decide, for each matrix, what takes their place.
std::shared_ptr<const Membership> RankProtocol::make_plan(const Membership& base, Membership next,
                                                          const std::map<Rank, Promise>& promises,
                                                          double age) const {
  return std::make_shared<Plan>(
      next_plan(static_cast<const Plan&>(base), std::move(next), promises, age));
}

void RankProtocol::on_adopt() {
  plan_ = std::static_pointer_cast<const Plan>(agreement_.plan());
  const bool is_wiped = health_.adopt();
  std::erase_if(matrices_,
                [&](const auto& entry) { return !plan_->matrices.contains(entry.first); });
  for (const auto& [id, matrix] : plan_->matrices) {
    if (!matrices_.contains(id)) {
      std::shared_ptr<Algorithm> algorithm = calls_.take_algorithm(id);
      matrices_.try_emplace(
          id, self_, algorithm ? algorithm : environment_.make_algorithm(matrix.problem),
          MatrixProtocol::Senders{sender(id), sender(id), sender(id), sender(id)});
    }
    matrices_.at(id).adopt(*plan_, {plan_, &matrix}, is_wiped);
  }
  calls_.adopt(*plan_);  // Aborts the collective call in progress, which is then tried again.
  events_.adopt(*plan_);
  has_candidate_to_invite_ = false;
  for (const auto& [rank, contact] : plan_->contacts) candidates_.remove(contact.id);
}

// Every member has adopted the plan, so work goes on.
void RankProtocol::on_establish() {
  calls_.establish(*plan_);
  events_.establish(*plan_);
  for (auto& [id, matrix] : matrices_) {
    if (agreement_.is_running()) matrix.resume();
  }
}

}  // namespace hotlu::ft
