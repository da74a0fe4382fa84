// One rank's whole part in the protocol: it puts the layers below together, and hands each its
// messages.
#pragma once

#include <deque>

#include "ft/injection/injector.hpp"
#include "ft/membership/agreement.hpp"
#include "ft/membership/failure_detector.hpp"
#include "ft/membership/stuck_watch.hpp"
#include "ft/session/courier.hpp"
#include "ft/session/event_emitter.hpp"
#include "runtime/findings.hpp"

namespace hotlu::ft {

/// In seconds.
struct Timeouts {
  double heartbeat = 8;
  double stuck = 60;
};

/// It has no thread, clock or network of its own: whoever drives it hands in what has happened, and
/// then calls `settle`.
class RankProtocol final : public Courier::Client, private Agreement::Client {
 public:
  RankProtocol(Rank self, Index ranks, Timeouts timeouts, const std::vector<Fault>& faults,
               Environment& environment, std::size_t fan_out = Agreement::kFanOut);

  void receive(Rank from, const Message& message) override;
  const std::vector<Rank>& trusted() const override { return agreement_.trusted(); }
  void note_damage(Rank from, Rank to) override;
  void take_blame(std::string finding) override;
  void suspect(Rank rank, Suspicion suspicion);
  /// The rank asks to leave, and works on until a plan lets it.
  void give_notice() { has_notice_ = true; }
  /// Does all that can be done now. Returns when it must be called again at the latest.
  double settle();

  Rank self() const { return self_; }
  const std::shared_ptr<const Plan>& plan() const { return plan_; }
  bool is_running() const { return agreement_.is_running() && !departure_; }
  bool is_evicted() const { return departure_ ? departure_->is_over() : agreement_.is_evicted(); }
  /// It has left for a thread that will not return.
  bool has_left_stuck() const {
    return is_evicted() && departure_ && departure_->reason().cause == Cause::stuck;
  }
  std::string why_evicted() const;
  /// Where the rank's checks report. From then on it passes on nothing that it has computed.
  const std::shared_ptr<runtime::Findings>& findings() const { return findings_; }
  /// One of the plan's.
  const MatrixProtocol& matrix(Call id) const { return matrices_.at(id); }
  const std::vector<Failure>& failures() const { return events_.failures(); }
  const std::vector<Resent>& resent() const { return events_.resent(); }
  double tick_length() const { return detector_.tick_length(); }

  // For the rank's program; see CollectiveCalls. Those that vote or send need a running epoch.
  CollectiveCalls& calls() { return calls_; }
  void finish_call() { calls_.finish(*tree_); }
  /// The job keeps the matrix for as long as some member holds on to what this returns.
  [[nodiscard]] std::shared_ptr<const Call> open(const Problem& problem,
                                                 std::shared_ptr<Algorithm> algorithm);
  void mark_loaded() { calls_.mark_loaded(*tree_); }
  void send_data(Rank to, Channel channel, Buffer data) {
    send(to, {plan_->epoch, calls_.address(to, channel, std::move(data))});
  }
  /// Tells the injection of failures where the program is.
  void enter(Fault::Phase phase) { inject(phase); }

  /// The current call is the last. Once it is over, the protocol must not be driven any more.
  void begin_closing();
  bool is_closed() const { return is_closed_; }

 private:
  auto sender(std::optional<Call> matrix = {}) {
    return [this, matrix](Rank to, Epoch epoch, auto message) {
      send(to, {epoch, std::move(message), matrix});
    };
  }
  void send(Rank to, Message message);
  void dispatch(Rank from, const Message& message);
  void work();
  void close();
  void act_on(const runtime::Finding& finding);
  void look_for_stuck_threads();
  void leave(Reason reason);
  double await_answer();
  MatrixProtocol::Limits limits_of(const MatrixProtocol& matrix) const;
  template <class Occasion>
  void inject(const Occasion& occasion) {
    if (injector_ && !is_failing_) fail(injector_->take_due(occasion));
  }
  void fail(const std::optional<Fault>& fault);
  void flip_bits();

  std::shared_ptr<const RankState> state() const override;
  std::shared_ptr<const Membership> make_plan(const Membership& base, Membership next,
                                              const std::map<Rank, Promise>& promises,
                                              double age) const override;
  bool wants_new_plan() const override;
  void on_suspect(Rank rank) override;
  void on_adopt() override;
  void on_establish() override;

  Rank self_;
  Environment& environment_;
  std::shared_ptr<const Plan> plan_;
  FailureDetector detector_;
  StuckWatch stuck_watch_;
  Agreement agreement_;
  CollectiveCalls calls_;
  EventEmitter events_;
  std::deque<Message> to_self_;

  std::optional<MemberTree> tree_;
  std::map<Call, MatrixProtocol> matrices_;
  std::optional<std::pair<Call, std::shared_ptr<Algorithm>>> next_algorithm_;
  std::vector<std::weak_ptr<const Call>> wanted_;
  bool is_closing_ = false;
  bool is_closed_ = false;

  std::shared_ptr<runtime::Findings> findings_ = std::make_shared<runtime::Findings>();
  Reasons reasons_;  ///< Of members. Its own is there while it waits to be wiped for a finding.
  std::vector<DamagedLink> damaged_links_;  ///< Those that the plan lacks.
  bool has_notice_ = false;
  std::optional<Departure> departure_;

  std::optional<Injector> injector_;
  std::vector<Index> bits_to_flip_;  ///< They wait until the rank holds a column.
  Index wipes_ = 0;
  Index wipes_done_ = 0;
  bool is_failing_ = false;  ///< An injected failure has struck since `settle` began.
  bool is_killed_ = false;   ///< By one, so that it says nothing more.
};

}  // namespace hotlu::ft
