#pragma once

#include "ft/lu/lu.hpp"
#include "ft/session/rank_protocol.hpp"
#include "tests/simulation/task_queue.hpp"

namespace hotlu::simulation {

class Job;

/// One simulated rank: the production RankProtocol, real tiles, and a program that factors a
/// matrix, makes a call that fails on one rank, and closes.
class Process final : private ft::Environment {
 public:
  enum class State { running, stopped, gone };

  Process(Job& job, Rank rank);

  /// Has `action` happen in this process, if and when it runs.
  void after(double delay, Clock::Action action);
  void stop() { state_ = State::stopped; }
  void resume();
  void vanish() { state_ = State::gone; }
  void finish_tasks();

  State state() const { return state_; }
  ft::RankProtocol& node() { return protocol_; }
  const codelets::LocalMatrix<double>& tiles() const { return lu_->tiles(); }

 private:
  void settle();
  bool run_program();
  bool attempt_factor();
  void load();
  void run_task();

  double now() const override;
  void send(Rank to, ft::Message message) override;
  void give_up(Rank /*rank*/) override {}
  bool is_local(Rank rank) const override;
  void kill_if_local(Rank rank) override;
  void announce(const Event& event) override;
  void fail_self(ft::Fault::Kind /*kind*/) override { is_struck_ = true; }

  Job& job_;
  Rank rank_;
  State state_ = State::running;
  std::vector<Clock::Action> deferred_;
  double alarm_ = HUGE_VAL;
  bool is_struck_ = false;

  TaskQueue tasks_;
  bool is_working_ = false;
  std::shared_ptr<ft::Lu<double>> lu_;
  ft::RankProtocol protocol_;
  /// The call and the epoch in which the program has done its part.
  std::optional<std::pair<ft::Call, ft::Epoch>> attempted_;
  Index steps_told_ = 0;
  std::size_t news_told_ = 0;
};

}  // namespace hotlu::simulation
