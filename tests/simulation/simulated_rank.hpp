// One rank of a simulated job.
#pragma once

#include <set>

#include "codelets/local_matrix.hpp"
#include "ft/job/job.hpp"
#include "tests/simulation/fiber.hpp"
#include "tests/simulation/simulated_disk.hpp"
#include "tests/simulation/task_queue.hpp"

namespace hotlu::simulation {

class Job;

/// The production RankProtocol, under a program that runs the scenario's computation, makes one
/// call that succeeds and one that fails on some ranks, and closes.
class SimulatedRank final : private ft::Session,
                            private ft::Environment,
                            private ft::Courier::Network,
                            private ft::Courier::Client {
 public:
  enum class State { running, stopped, gone };

  SimulatedRank(Job& job, Rank rank, const std::shared_ptr<const ft::Plan>& first);

  /// Has `action` happen in this process, if and when it runs.
  void after(double delay, Clock::Action action);
  void stop() { state_ = State::stopped; }
  void resume();
  void vanish() { state_ = State::gone; }
  void suspend();
  /// From the kernel of this rank's host.
  void hear_of_death(Rank neighbour);
  void finish_tasks();
  /// The next task takes so long, which may be for ever.
  void hold_up_task(double seconds) { next_task_time_ = seconds; }

  State state() const { return state_; }
  ft::RankProtocol& protocol() override { return protocol_; }
  runtime::Disk& disk() { return disk_; }
  /// Set while the program computes.
  ft::Member* member = nullptr;
  ft::Courier& courier() { return courier_; }
  const codelets::LocalMatrix<double>& tiles(ft::Call factors) const {
    return static_cast<const codelets::LocalMatrix<double>&>(
        protocol_.matrix(factors).algorithm()->tiles());
  }

 private:
  void settle();
  std::unique_ptr<ft::Hooks> make_hooks();
  void run_program();
  void start_task();
  void run_task();
  void wait_for_disk();
  void resume_program();

  runtime::Executor& executor() override { return tasks_; }
  Lock lock() override { return Lock(mutex_); }
  void wake() override {}
  void sleep_until(Lock& lock, const std::function<bool()>& condition) override;
  void wait_for_tasks(std::latch& tasks) override;

  double now() const override;
  void send(Rank to, ft::Message message) override;
  void give_up(Rank rank) override { courier_.forget(rank); }
  bool is_local(Rank rank) const override;
  void kill_if_local(Rank rank) override;
  std::string host_of(Rank rank) const override;
  std::vector<runtime::Activity> activities() override;
  void announce(const Event& event) override;
  void meet(Rank rank, const ft::Contact& contact) override;
  void forget(Rank rank) override { forgotten_.insert(rank); }
  std::shared_ptr<ft::Algorithm> make_algorithm(const ft::Problem& problem) override;
  bool has_met(Rank rank) const;

  void transmit(Rank to, runtime::Packet packet) override;
  void receive(Rank from, const ft::Message& message) override;
  const std::vector<Rank>& trusted() const override { return protocol_.trusted(); }
  bool suspects(Rank rank) const override { return protocol_.suspects(rank); }
  void note_damage(Rank from, Rank to) override { protocol_.note_damage(from, to); }
  void take_blame(std::string finding) override;

  Job& job_;
  Rank rank_;
  State state_ = State::running;
  std::vector<Clock::Action> deferred_;
  double next_settle_ = HUGE_VAL;
  bool is_struck_ = false;
  std::set<Rank> met_;  ///< Beside those with which a founder begins.
  std::set<Rank> forgotten_;
  std::multimap<Rank, Clock::Action> for_unmet_;  ///< As in the transport.
  std::optional<Index> steps_told_;
  std::size_t events_told_ = 0;

  TaskQueue tasks_;
  bool is_working_ = false;
  runtime::Activity activity_{.task = "simulated"};
  std::optional<double> next_task_time_;
  ft::RankProtocol protocol_;
  ft::Courier courier_;
  SimulatedDisk disk_;
  std::mutex mutex_;
  std::function<bool()> may_go_on_ = [] { return true; };
  Fiber program_;
};

}  // namespace hotlu::simulation
