// How a rank's program makes collective calls that outlive failures.
#pragma once

#include <atomic>
#include <latch>
#include <mutex>

#include "codelets/checks.hpp"
#include "ft/session/rank_protocol.hpp"

namespace hotlu::ft {

class Session;

/// One try at a collective call, under one plan. Once the epoch has ended, these functions throw,
/// which unwinds the attempt, and the Session tries again.
class Attempt {
 public:
  Attempt(Session& session, std::shared_ptr<const Plan> plan)
      : session_(session), plan_(std::move(plan)) {}

  const Plan& plan() const { return *plan_; }
  Rank self() const;
  Rank leader() const { return plan_->members.front(); }

  /// The sender must never change the buffer again, not even after an answer, since it may have to
  /// be sent once more. The receiver may write to the buffer if the sender no longer reads it.
  void send(Rank to, Buffer data, Channel channel = {});
  Buffer receive(Rank from, Channel channel = {});
  /// As `receive`, for a routine that `run_lanes` drives.
  Awaited<Buffer> arrival(Rank from, Channel channel);

  /// How many tasks this rank runs at once. Other ranks may have other numbers.
  Index workers() const;
  /// Submits all tasks or none. The tasks run even if the attempt has unwound by then.
  void submit(std::vector<runtime::Task> tasks);

  /// The checks are on if any matrix of the job has them on.
  codelets::Checks checks() const;

  /// Unwinds now if the epoch has ended.
  void check();
  /// Calls `action` with the protocol locked. `with_protocol` also wakes the protocol afterwards.
  void locked(const std::function<void(const RankProtocol&)>& action);
  void with_protocol(const std::function<void(RankProtocol&)>& action);
  void wait_until(const std::function<bool(RankProtocol&)>& condition);
  /// As `wait_until`, but throws Error (refused) if the session is or becomes cancelled.
  void wait_unless_cancelled(const std::function<bool(RankProtocol&)>& condition);
  void pass(Milestone milestone);
  /// Returns only when the tasks have counted the latch down, even if the epoch ends.
  void wait_for_tasks(std::latch& tasks);
  /// Calls `action`, which asks for a new plan, and waits for the epoch to end.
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

  /// Runs `work` until it has come to its end on all members within one epoch, and returns its
  /// result. If `work` throws on any member, `commit` throws the same Error on all. Since `work`
  /// may run many times, it must change nothing that it cannot do over.
  template <class Work>
  auto commit(Work work) {
    std::optional<std::invoke_result_t<Work, Attempt&>> result;
    commit_action([&](Attempt& attempt) { result = work(attempt); });
    return std::move(*result);
  }
  void commit_action(const std::function<void(Attempt&)>& work);

  /// The number of the next collective call. Use this only between calls.
  Call next_call();
  /// Says which matrices this rank still needs. Use this only between calls.
  void keep(std::vector<Call> matrices);
  void announce(Event event);

  /// The job takes newcomers while `make` is set. It gives what a newcomer needs to enter the
  /// present call, and runs on the program's thread. Use this only between calls.
  void offer_handover(std::function<Buffer()> make);
  /// For a newcomer, before its first call. Throws Error (evicted) if there is nothing to join.
  Buffer await_handover();
  /// Takes this rank out of the job, and throws Error (evicted).
  [[noreturn]] void leave(Reason reason, const std::string& message);
  /// In seconds, by the protocol's clock.
  double time() { return protocol().now(); }

  virtual runtime::Executor& executor() = 0;
  virtual Index workers() const { return 1; }
  codelets::Checks checks(bool are_on) {
    return are_on ? codelets::Checks(protocol().health().findings()) : codelets::Checks();
  }

  /// Whoever sets this must wake the protocol.
  std::atomic<bool> is_cancelled = false;

 protected:
  using Lock = std::unique_lock<std::mutex>;

  /// Waits until all survivors are done with each other.
  void close(Lock& lock);

 private:
  friend class Attempt;
  struct Interrupted {};

  virtual RankProtocol& protocol() = 0;
  /// The protocol is not driven while the lock is held.
  virtual Lock lock() = 0;
  /// Has the protocol settle, after the program has changed something.
  virtual void wake() = 0;
  virtual void sleep_until(Lock& lock, const std::function<bool()>& condition) = 0;
  virtual void wait_for_tasks(std::latch& tasks) = 0;
  /// The resource that the system refused to a rank which then exited, if any rank
  /// has reported one.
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
  void greet_newcomers(Attempt& attempt);

  std::function<Buffer()> make_handover_;
  std::optional<Epoch> greeted_in_;
};

}  // namespace hotlu::ft
