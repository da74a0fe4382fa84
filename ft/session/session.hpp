// The protocol in a real job, and how the caller's thread makes collective calls on it.
#pragma once

#include <condition_variable>

#include "ft/session/event_thread.hpp"
#include "ft/session/rank_protocol.hpp"
#include "runtime/engine.hpp"

namespace hotlu::ft {

class Session;

/// One try at a collective call, under one plan. If the epoch ends, whatever it does next unwinds
/// it, and the Session tries again.
class Attempt {
 public:
  Attempt(Session& session, std::shared_ptr<const Plan> plan)
      : session_(session), plan_(std::move(plan)) {}

  const Plan& plan() const { return *plan_; }
  Rank self() const;
  Rank leader() const { return plan_->members.front(); }

  /// Buffers between two ranks keep their order. The sender must leave the buffer unchanged.
  void send(Rank to, Buffer data);
  Buffer receive(Rank from);

  /// Unwinds now if the epoch has ended.
  void check();
  /// Calls `action` with the engine at rest. `with_protocol` then has it act on what was
  /// changed.
  void locked(const std::function<void(const RankProtocol&)>& action);
  void with_protocol(const std::function<void(RankProtocol&)>& action);
  void wait_until(const std::function<bool(RankProtocol&)>& condition);
  /// Calls `action`, which asks for a new plan, and waits for that.
  [[noreturn]] void end_epoch(const std::function<void(RankProtocol&)>& action);

 private:
  Session& session_;
  std::shared_ptr<const Plan> plan_;
};

/// A RankProtocol in a real job, and the way in for the thread of the caller's program.
class Session final : private Environment, private runtime::Driven {
 public:
  struct Settings {
    int rebuild_workers = 1;
    double heartbeat_timeout = 8;
    std::vector<Fault> faults;
  };

  /// Collective.
  Session(MPI_Comm communicator, const Setup& setup, const Settings& settings);
  /// Waits until all survivors are done with each other.
  ~Session() override;

  /// Runs `work` until it has come to its end on all members within one epoch, and returns what it
  /// gave then. If it throws on any member, this throws the same Error on all. Since `work` may run
  /// many times, it must change nothing that it cannot do over.
  template <class Work>
  auto commit(Work work) {
    std::optional<std::invoke_result_t<Work, Attempt&>> result;
    commit_action([&](Attempt& attempt) { result = work(attempt); });
    return std::move(*result);
  }
  void commit_action(const std::function<void(Attempt&)>& work);

  runtime::Engine& engine() { return engine_; }
  void flush_events() { event_thread_.flush(); }
  std::shared_ptr<const Plan> latest_plan();
  std::vector<Failure> failures();

 private:
  friend class Attempt;
  struct Interrupted {};

  void wait(std::unique_lock<std::mutex>& lock, const std::function<bool()>& condition);
  bool is_in(const Plan& plan) const {
    return protocol_.is_running() && protocol_.plan()->epoch == plan.epoch;
  }
  bool has_left() const { return protocol_.is_evicted() || protocol_.is_closed(); }
  std::optional<CallError> attempt(const std::function<void(Attempt&)>& work,
                                   std::shared_ptr<const Plan> plan);

  double now() const override { return runtime::now(); }
  void send(Rank to, Message message) override;
  void give_up(Rank rank) override { engine_.give_up(rank); }
  bool is_local(Rank rank) const override { return engine_.peers().is_local(rank); }
  void kill_if_local(Rank rank) override { engine_.peers().end(rank); }
  void announce(const Event& event) override;
  void fail_self(Fault::Kind kind) override;

  void on_packet(Rank from, runtime::Packet packet) override;
  void on_loss(Rank rank, bool confirmed) override;
  double settle() override;

  EventThread event_thread_;
  runtime::Engine engine_;
  RankProtocol protocol_;
  const std::function<bool()>* awaited_ = nullptr;
  std::condition_variable fulfilled_;
};

}  // namespace hotlu::ft
