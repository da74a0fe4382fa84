#include "ft/session/rank_protocol.hpp"

#include <utility>

namespace hotlu::ft {
namespace {

template <class Part, class... Arguments>
concept Handles = requires(Part& part, Arguments... arguments) {
  part.on(arguments...);
};

/// Hands a message to `part` if it has a handler for that kind, and says whether it has.
template <class Part, class... Context>
bool offer(const Body& body, Part& part, Context... context) {
  return std::visit(
      [&](const auto& message) {
        if constexpr (Handles<Part, Context..., decltype(message)>) {
          part.on(context..., message);
          return true;
        } else {
          return false;
        }
      },
      body);
}

template <class... Kinds>
bool is_one_of(const Body& body) {
  return (std::holds_alternative<Kinds>(body) || ...);
}

}  // namespace

Node::Node(Rank self, Index ranks, double heartbeat_timeout, const std::vector<Fault>& faults,
           World& world)
    : self_(self),
      world_(world),
      detector_(self, heartbeat_timeout, world),
      agreement_(self, ranks, 2 * detector_.tick_length(), world, *this, *this),
      injector_(faults, self, world.now()),
      chronicle_(self, world) {
  on_adopt();
}

void Node::send(Rank to, Epoch epoch, Body body) {
  if (to == self_) return to_self_.push_back({epoch, std::move(body)});
  if (agreement_.suspects(to) && !is_one_of<Evict>(body)) return;
  detector_.watch(to);
  world_.send(to, {epoch, std::move(body)});
}

void Node::receive(Rank from, const Message& message) {
  if (is_evicted() || is_closed_) return;
  if (is_one_of<Farewell>(message.body)) return close();
  if (!agreement_.suspects(from) || (is_one_of<Evict>(message.body) && world_.is_local(from)))
    return dispatch(from, message);
  if (is_one_of<Ping, Alarm, Prepare>(message.body)) agreement_.fence(from);
}

void Node::dispatch(Rank from, const Message& message) {
  const Body& body = message.body;
  if (is_one_of<Ping>(body)) return world_.send(from, {Epoch(), Pong{}});
  if (is_one_of<Pong>(body)) return detector_.on_pong(from);
  if (is_one_of<Purge>(body) && is_closing_) return;  // The silent may have left in good order.
  if (offer(body, agreement_, from, message.epoch)) return;

  if (is_one_of<Offer, Answer>(body)) {
    if (station_ && station_->seat.formed == message.epoch) offer(body, station_->pipeline, from);
    return;
  }
  agreement_.infer_go(message.epoch);
  if (agreement_.is_running() && message.epoch == plan()->epoch) dispatch_in_epoch(from, body);
}

void Node::dispatch_in_epoch(Rank from, const Body& body) {
  offer(body, *tree_, from) || offer(body, calls_, from) || offer(body, *rebuild_, from) ||
      offer(body, station_->log, from);
}

double Node::settle() {
  is_struck_ = false;
  if (is_evicted() || is_closed_) return HUGE_VAL;
  if (world_.now() >= detector_.next_tick()) tick();
  if (!is_closing_) suffer(injector_.take_due(world_.now()));
  do {
    for (; !to_self_.empty(); to_self_.pop_front()) dispatch(self_, to_self_.front());
    work();
    agreement_.advance();
  } while (!to_self_.empty() && !is_evicted() && !is_struck_);
  if (is_closing_ && calls_.is_over()) close();
  if (is_struck_) return world_.now();
  return std::min(detector_.next_tick(),
                  is_closing_ ? HUGE_VAL : injector_.next_time().value_or(HUGE_VAL));
}

void Node::tick() {
  for (const Rank rank : detector_.tick(agreement_.trusted()))
    agreement_.suspect(rank, Doubt::silent);
}

void Node::work() {
  if (agreement_.is_running()) calls_.advance(*tree_);
  if (!plan()->has_tiles()) return;
  if (agreement_.is_running()) return factor();
  // Healthy slots keep on with the panels that they hold.
  if (station_)
    station_->pipeline.advance({Step(0), injector_.gate(*plan(), chronicle_.reached())});
}

void Node::factor() {
  const Plan& current = *plan();
  const Marks all = tree_->marks().value_or(Marks{current.base, current.base});
  chronicle_.reach(current, all.held);
  floor_ = std::max(floor_, all.applied);

  if (station_) station_->log.publish_own();
  rebuild_->advance();
  const Step hold = injector_.hold(current);
  Marks own{hold, hold};
  if (station_) {
    auto& [seat, tiles, log, pipeline] = *station_;
    // The window bounds the panels in the log, and so memory.
    const Step window = all.applied + current.problem.lookahead + 1;
    pipeline.advance(
        {current.is_halted() ? Step(0) : window, injector_.gate(current, chronicle_.reached())});
    log.release_before(
        std::min({floor_, pipeline.applied(), rebuild_->first_panel_needed().value_or(floor_)}));
    own = {std::min(hold, log.slot_has()), std::min(hold, pipeline.applied())};
  }
  tree_->set_own(own);
  if (!wants_new_plan() && !is_struck_)
    suffer(injector_.take_due({current, chronicle_.reached(), station(), *rebuild_}));
}

bool Node::is_factored() const {
  const Plan& current = *plan();
  return current.stage == Stage::factoring && current.rounds.empty() && tree_->marks() &&
         tree_->marks()->applied == current.problem.tiling.end();
}

void Node::open(const Problem& problem, std::shared_ptr<codelets::Tiles> tiles) {
  next_tiles_.emplace(problem.id, std::move(tiles));
  calls_.open(*tree_, problem);
}

void Node::suffer(std::optional<Fault::Kind> kind) {
  if (!kind) return;
  is_struck_ = true;
  if (kind == Fault::Kind::wipe) {
    wipes_ = wipes_done_ + 1;
  } else {
    world_.strike(kind == Fault::Kind::kill);
  }
}

// The last call is over, but a rank that has stopped for an agreement has missed that. It would
// wait for ranks that have left, so it is told in a way that holds in any epoch.
void Node::close() {
  is_closed_ = true;
  std::vector<Rank> neighbours = tree_->branch().children;
  neighbours.push_back(tree_->branch().parent.value_or(self_));
  if (!agreement_.is_running() || !tree_->branch().parent) neighbours = agreement_.trusted();
  for (const Rank rank : neighbours) send(rank, Epoch(), Farewell{});
}

Standing Node::standing() const {
  Standing standing{.floor = floor_,
                    .reached = chronicle_.reached(),
                    .finished_rounds = rebuild_->finished_rounds(),
                    .wipes = wipes_};
  if (station_) standing.has = station_->log.has();
  calls_.describe(standing);
  return standing;
}

bool Node::wants_new_plan() const {
  const bool has_rebuilt =
      !plan()->rounds.empty() && rebuild_->is_done() && !tree_->branch().parent;
  return has_rebuilt || wipes_ > wipes_done_ || calls_.wants_new_plan();
}

void Node::on_suspect(Rank rank) {
  detector_.forget(rank);
  world_.give_up(rank);
}

void Node::on_adopt() {
  const Plan& next = *plan();
  take_seat(next);
  floor_ = next.base;
  rebuild_.reset();
  tree_.emplace(next, self_, static_cast<Post&>(*this));
  rebuild_.emplace(plan(), station_ ? &*station_ : nullptr, *tree_, static_cast<Post&>(*this));
  calls_.adopt();
  chronicle_.adopt(next);
}

void Node::take_seat(const Plan& next) {
  const std::optional<Seat> seat = next.seat_of(self_);
  const bool is_seated = seat && next.has_tiles();
  if (is_seated && station_ && station_->seat == *seat) {
    rebuild_->hand_over(next);
  } else {
    station_.reset();
  }
  if (next_tiles_ && next_tiles_->first == next.problem.id)
    tiles_ = std::exchange(next_tiles_, {})->second;
  if (next.stage == Stage::idle || next.stage == Stage::lost) tiles_.reset();
  // Only now has every rank stopped reading what this one has lent.
  if (next.wipes_of(self_) > wipes_done_ && tiles_) tiles_->wipe();
  wipes_done_ = next.wipes_of(self_);
  if (!is_seated) return;

  const bool is_new = !station_;
  if (is_new) {
    tiles_->sit_in(seat->row);
    station_.emplace(*seat, next.slots[seat->slot].has, *tiles_, static_cast<Post&>(*this));
  }
  station_->log.adopt(plan());
  station_->pipeline.adopt(plan());
  // What the table gives a rank that has only just sat down is what it has loaded.
  for (const Group g : next.problem.tiling.groups()) {
    const std::optional<Position> position = next.position_of(seat->slot, g);
    if (is_new && position) station_->pipeline.join(g, *position);
  }
}

void Node::on_establish() {
  calls_.establish(*plan());
  chronicle_.establish(*plan());
  if (station_ && agreement_.is_running()) station_->log.resume();
}

}  // namespace hotlu::ft
