#pragma once

#include <deque>

#include "ft/injection/injector.hpp"
#include "ft/membership/agreement.hpp"
#include "ft/membership/failure_detector.hpp"
#include "ft/session/calls.hpp"
#include "ft/session/event_emitter.hpp"

namespace hotlu::ft {

/// One rank's whole part in the protocol. It has no thread, clock or network of its own: whoever
/// drives it hands in what has happened, and then calls `settle`.
class Node final : private Post, private Agreement::Host {
 public:
  Node(Rank self, Index ranks, double heartbeat_timeout, const std::vector<Fault>& faults,
       World& world);

  void receive(Rank from, const Message& message);
  void suspect(Rank rank, Doubt doubt) { agreement_.suspect(rank, doubt); }
  /// Does all that can be done now. Returns when it must be called again at the latest.
  double settle();

  Rank self() const { return self_; }
  const std::shared_ptr<const Plan>& plan() const { return agreement_.plan(); }
  bool is_running() const { return agreement_.is_running(); }
  bool is_evicted() const { return agreement_.is_evicted(); }
  /// Every panel is applied, and every restore that can be made is.
  bool is_factored() const;
  const Station* station() const { return station_ ? &*station_ : nullptr; }
  const std::vector<Failure>& failures() const { return chronicle_.failures(); }
  const Suspects& suspects() const { return agreement_.suspects(); }

  // For the rank's program; see Calls. Those that vote or send need a running epoch.
  Calls& calls() { return calls_; }
  void finish_call() { calls_.finish(*tree_); }
  void open(const Problem& problem, std::shared_ptr<codelets::Tiles> tiles);
  void mark_loaded() { calls_.mark_loaded(*tree_); }
  void send_letter(Rank to, Buffer data) { calls_.send(*this, plan()->epoch, to, std::move(data)); }
  void enter(Fault::Phase phase) { suffer(injector_.take_due(phase)); }

  /// The current call is the last. Once it is over, the node must not be driven any more.
  void begin_closing() { is_closing_ = true; }
  bool is_closed() const { return is_closed_; }

 private:
  void dispatch(Rank from, const Message& message);
  void dispatch_in_epoch(Rank from, const Body& body);
  void tick();
  void work();
  void factor();
  void suffer(std::optional<Fault::Kind> kind);
  void close();

  void send(Rank to, Epoch epoch, Body body) override;
  Standing standing() const override;
  bool wants_new_plan() const override;
  void on_suspect(Rank rank) override;
  void on_adopt() override;
  void on_establish() override;
  void take_seat(const Plan& plan);

  Rank self_;
  World& world_;
  Detector detector_;
  Agreement agreement_;
  Calls calls_;
  Injector injector_;
  Chronicle chronicle_;
  std::deque<Message> to_self_;

  std::shared_ptr<codelets::Tiles> tiles_;
  std::optional<std::pair<Call, std::shared_ptr<codelets::Tiles>>> next_tiles_;
  std::optional<Station> station_;
  std::optional<Tree> tree_;
  std::optional<Rebuild> rebuild_;
  Step floor_;  ///< The most that every column is known to have applied.

  Index wipes_ = 0;
  Index wipes_done_ = 0;
  bool is_struck_ = false;
  bool is_closing_ = false;
  bool is_closed_ = false;
};

}  // namespace hotlu::ft
