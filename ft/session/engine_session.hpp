// The protocol in a real job.
#pragma once

#include <condition_variable>

#include "ft/session/event_thread.hpp"
#include "ft/session/session.hpp"
#include "runtime/engine.hpp"
#include "runtime/refusal.hpp"

namespace hotlu::ft {

/// A RankProtocol that the engine's thread drives, on StarPU.
class EngineSession final : public Session,
                            private Environment,
                            private Courier::Network,
                            private runtime::EngineClient {
 public:
  struct Settings {
    int rebuild_workers = 1;
    Vigilance vigilance;
    /// See Environment::make_algorithm.
    std::function<std::shared_ptr<Algorithm>(Session&, const Problem&)> make_algorithm;
    /// Empty, except in a test.
    std::function<std::unique_ptr<Hooks>(runtime::Engine&)> make_hooks;
  };

  /// `first` is from ft/plan/joining.hpp. The launch and the settings must outlive the session.
  EngineSession(runtime::Launch& launch, const std::shared_ptr<const Plan>& first,
                const Setup& setup, const Settings& settings);
  ~EngineSession() override;
  /// Waits until all survivors are done with each other. The destructor does that too.
  void close();
  bool is_evicted();
  /// Why the rank has taken itself out of the job, if it has.
  std::optional<Cause> left_for();

  runtime::Engine& engine() { return engine_; }
  runtime::Executor& executor() override { return engine_.workers(); }
  Index workers() const override;
  /// The workers that do nothing but rebuild.
  Index reserved_workers() const;
  void flush_events() { event_thread_.flush(); }
  /// A signal handler may call this.
  void give_notice() noexcept;
  std::shared_ptr<const Plan> latest_plan();
  /// Those of the job's losses with these numbers that are still known.
  std::vector<Failure> failures(Range<Index> numbers);
  std::vector<SlowRank> slow();
  std::vector<Resent> resent();

 private:
  RankProtocol& protocol() override { return protocol_; }
  Lock lock() override { return engine_.lock(); }
  void wake() override { engine_.wake(); }
  void sleep_until(Lock& lock, const std::function<bool()>& condition) override;
  void wait_for_tasks(std::latch& tasks) override { tasks.wait(); }
  std::optional<std::string> refusal_heard() override { return runtime::refusal_heard(); }

  double now() const override { return runtime::now(); }
  void send(Rank to, Message message) override;
  void give_up(Rank rank) override;
  bool is_local(Rank rank) const override { return engine_.peers().is_local(rank); }
  void kill_if_local(Rank rank) override { engine_.peers().kill(rank); }
  std::string host_of(Rank rank) const override { return engine_.peers().host(rank); }
  std::vector<runtime::Activity> activities() override { return engine_.workers().activities(); }
  void announce(const Event& event) override;
  void meet(Rank rank, const Contact& contact) override { engine_.transport().meet(rank, contact); }
  void forget(Rank rank) override { engine_.transport().forget(rank); }
  runtime::Effort effort() override { return engine_.workers().effort(); }
  void begin_trial(const Problem& problem, const std::function<void(double)>& done) override;
  std::shared_ptr<Algorithm> make_algorithm(const Problem& problem) override {
    return settings_.make_algorithm(*this, problem);
  }

  void transmit(Rank to, runtime::Packet packet) override { engine_.send(to, std::move(packet)); }

  void on_delivery(const runtime::Delivery& delivery) override { courier_.on(delivery); }
  void on_note(const Buffer& bytes) override;
  void on_eviction(Rank by) override { protocol_.receive(by, {Epoch(), Evict{}}); }
  void on_loss(Rank rank, bool confirmed) override;
  double settle() override;

  const Settings& settings_;
  EventThread event_thread_;
  runtime::Engine engine_;
  RankProtocol protocol_;
  Courier courier_;
  std::atomic<bool> has_notice_ = false;
  const std::function<bool()>* awaited_ = nullptr;
  std::condition_variable fulfilled_;
};

}  // namespace hotlu::ft
