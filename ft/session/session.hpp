// How a rank's program makes collective calls that outlive failures.
#pragma once

#include <latch>
#include <mutex>

#include "codelets/checks.hpp"
#include "ft/session/rank_protocol.hpp"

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

  /// The sender must never change the buffer again, not even after an answer, since it may have to
  /// be sent once more. If the sender also lets go of it, the receiver may write.
  void send(Rank to, Buffer data, Channel channel = {});
  Buffer receive(Rank from, Channel channel = {});

  /// How many tasks this rank runs at once. Other ranks may differ.
  Index workers() const;
  /// Submits all or none. They run even if the attempt has unwound by then.
  void submit(std::vector<runtime::Task> tasks);

  /// They are on if any matrix of the job has them on.
  codelets::Checks checks() const;

  /// Unwinds now if the epoch has ended.
  void check();
  /// Calls `action` with the protocol at rest. `with_protocol` then has it act on the changes.
  void locked(const std::function<void(const RankProtocol&)>& action);
  void with_protocol(const std::function<void(RankProtocol&)>& action);
  void wait_until(const std::function<bool(RankProtocol&)>& condition);
  /// Returns only when the tasks have counted it down, even if the epoch ends.
  void wait_for_tasks(std::latch& tasks);
  /// Calls `action`, which asks for a new plan, and waits for that.
  [[noreturn]] void end_epoch(const std::function<void(RankProtocol&)>& action);

 private:
  Session& session_;
  std::shared_ptr<const Plan> plan_;
};

/// The way in for a rank's program. Whatever drives the RankProtocol derives from it: the engine of
/// a real job, or the simulator.
class Session {
 public:
  virtual ~Session() = default;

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

  virtual runtime::Executor& executor() = 0;
  virtual Index workers() const { return 1; }
  codelets::Checks checks(bool are_on) {
    return are_on ? codelets::Checks(protocol().findings()) : codelets::Checks();
  }

 protected:
  using Lock = std::unique_lock<std::mutex>;

  /// Waits until all survivors are done with each other.
  void close(Lock& lock);

 private:
  friend class Attempt;
  struct Interrupted {};

  virtual RankProtocol& protocol() = 0;
  /// The protocol is not driven while this is held.
  virtual Lock lock() = 0;
  /// Has the protocol settle, after the program has changed something.
  virtual void wake() = 0;
  virtual void sleep_until(Lock& lock, const std::function<bool()>& condition) = 0;
  virtual void wait_for_tasks(std::latch& tasks) = 0;
  /// Why a lost rank ended itself, if one has said so.
  virtual std::optional<std::string> refusal_heard() { return {}; }

  void wait(Lock& lock, const std::function<bool()>& condition) {
    sleep_until(lock, [&] { return has_left() || condition(); });
  }
  bool is_in(const Plan& plan) {
    return protocol().is_running() && protocol().plan()->epoch == plan.epoch;
  }
  bool has_left() { return protocol().is_evicted() || protocol().is_closed(); }
  std::optional<CallError> attempt(const std::function<void(Attempt&)>& work,
                                   std::shared_ptr<const Plan> plan);
};

}  // namespace hotlu::ft
