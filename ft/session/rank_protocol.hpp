// One rank's part in the protocol. It routes messages to the layers below, and tells the layers of
// each new plan.
#pragma once

#include "ft/membership/failure_detector.hpp"
#include "ft/membership/note.hpp"
#include "ft/schedule/matrix_protocol.hpp"
#include "ft/session/courier.hpp"
#include "ft/session/event_emitter.hpp"
#include "ft/session/health.hpp"
#include "ft/session/hooks.hpp"

namespace hotlu::ft {

/// How a rank watches itself and the others.
struct Vigilance {
  double heartbeat = 8;  ///< A timeout, in seconds.
  double stuck = 60;     ///< Likewise.
  SlowRanks slow_ranks = SlowRanks::ignore;
};

/// Has no thread, clock or network of its own. Its driver, the engine or the simulator, hands in
/// what has happened and then calls `settle`.
class RankProtocol final : public Courier::Client, private Agreement::Client {
 public:
  /// `first` is from ft/plan/joining.hpp. `hooks` is null, except in a test.
  RankProtocol(Rank self, std::shared_ptr<const Plan> first, Vigilance vigilance,
               Environment& environment, std::unique_ptr<Hooks> hooks,
               std::size_t fan_out = Agreement::kFanOut);

  void receive(Rank from, const Message& message) override;
  const std::vector<Rank>& trusted() const override { return agreement_.trusted(); }
  bool suspects(Rank rank) const override { return agreement_.suspects(rank); }
  void note_damage(Rank from, Rank to) override {
    health_.note_damage({from, to, events_.reached()});
  }
  void take_blame(std::string finding) override;
  void suspect(Rank rank, Suspicion suspicion);
  /// Returns the answer to a candidate's knock, if this rank can speak for the job.
  std::optional<Note> on_knock(const Contact& candidate);
  /// Does all that can be done now. Returns the time by which it must be called again.
  double settle();

  Rank self() const { return self_; }
  const std::shared_ptr<const Plan>& plan() const { return plan_; }
  bool is_running() const { return agreement_.is_running() && !health_.leaves_for(); }
  bool wants_new_plan() const override;
  bool is_evicted() const {
    return health_.leaves_for() ? health_.has_left() : agreement_.is_evicted();
  }
  /// The rank is out of the job, and one of its threads will not return.
  bool has_left_stuck() const { return is_evicted() && health_.is_stuck(); }
  std::string why_evicted() const;
  /// The job's last call is over. The protocol must not be driven any more.
  bool is_closed() const { return is_closed_; }
  double tick_length() const { return detector_.tick_length(); }

  /// `id` must be in the plan.
  const MatrixProtocol& matrix(Call id) const { return matrices_.at(id); }
  const EventEmitter& events() const { return events_; }
  void announce(Event event) { events_.announce(*plan_, std::move(event)); }
  double now() const { return environment_.now(); }
  Health& health() { return health_; }
  CollectiveCalls& calls() { return calls_; }
  void pass(Milestone milestone) {
    if (hooks_) hooks_->on_milestone(*this, milestone);
  }

 private:
  auto sender(std::optional<Call> matrix = {}) {
    return [this, matrix](Rank to, Epoch epoch, auto message) {
      send(to, {epoch, std::move(message), matrix});
    };
  }
  void send(Rank to, Message message);
  bool is_silenced() const { return hooks_ && hooks_->silences_rank(); }
  void dispatch(Rank from, const Message& message);
  void work();
  void close();

  void on_suspect(Rank rank) override;
  std::shared_ptr<const RankState> state() const override;
  std::shared_ptr<const Membership> make_plan(const Membership& base, Membership next,
                                              const std::map<Rank, Promise>& promises,
                                              double age) const override;
  void on_adopt() override;
  void on_establish() override;

  Rank self_;
  Environment& environment_;
  std::unique_ptr<Hooks> hooks_;
  std::shared_ptr<const Plan> plan_;
  FailureDetector detector_;
  Agreement agreement_;
  Health health_;
  CollectiveCalls calls_;
  std::map<Call, MatrixProtocol> matrices_;
  EventEmitter events_;
  Candidates candidates_;
  bool has_candidate_to_invite_ = false;
  std::deque<Message> to_self_;
  bool is_closed_ = false;
};

}  // namespace hotlu::ft
