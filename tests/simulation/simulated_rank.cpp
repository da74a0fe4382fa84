#include "tests/simulation/simulated_rank.hpp"

#include <utility>

#include "ft/lu/linear_system.hpp"
#include "tests/simulation/job.hpp"

namespace hotlu::simulation {

using namespace ft;

SimulatedRank::SimulatedRank(Job& job, Rank rank)
    : job_(job),
      rank_(rank),
      protocol_(rank, job.scenario.ranks, Scenario::kHeartbeatTimeout, job.scenario.faults, *this,
                job.scenario.fan_out),
      program_([this] { run_program(); }) {
  after(0, [] {});
}

void SimulatedRank::after(double delay, Clock::Action action) {
  job_.clock.after(delay, [this, action = std::move(action)] {
    if (state_ == State::stopped) deferred_.push_back(action);
    if (state_ != State::running) return;
    action();
    settle();
  });
}

void SimulatedRank::resume() {
  if (state_ != State::stopped) return;
  state_ = State::running;
  for (const Clock::Action& action : std::exchange(deferred_, {})) action();
  settle();
}

void SimulatedRank::settle() {
  double deadline = 0;
  for (;; program_.resume()) {
    deadline = protocol_.settle();
    if (protocol_.is_running()) job_.checker.observe(protocol_.plan());
    if (protocol_.is_running() && protocol_.is_factored())
      job_.checker.check_factors(*protocol_.plan());
    if (is_struck_ || program_.has_returned() || !may_go_on_()) break;
  }

  if (is_struck_) job_.checker.note_victim(rank_);
  if (is_struck_) return job_.kill(rank_);
  if (program_.has_returned()) return job_.leave(rank_);
  if (std::isfinite(deadline) && (deadline < next_settle_ || next_settle_ <= now())) {
    next_settle_ = deadline;
    after(deadline - now() + 1e-9, [] {});
  }
  if (!tasks_.is_empty() && !std::exchange(is_working_, true)) {
    after(job_.random.delay(job_.scenario.task_time), [this] { run_task(); });
  }
}

void SimulatedRank::run_task() {
  is_working_ = false;
  if (tasks_.is_empty()) return;
  if (const runtime::Callback done = tasks_.run_one(job_.random))
    after(job_.random.delay(job_.scenario.task_time / 10), done);
}

void SimulatedRank::finish_tasks() {
  while (!tasks_.is_empty()) run_task();
}

void SimulatedRank::run_program() {
  const auto record = [this](Index call, const std::function<void()>& work) {
    CallError outcome;
    try {
      work();
    } catch (const Error& error) {
      outcome = {error.status(), error.what()};
    }
    job_.checker.record(rank_, call, outcome);
  };
  record(0, [this] { solve(); });
  record(1, [this] {
    commit_action([this](Attempt&) {
      if (rank_.value % 5 == 1) throw Error(Status::refused, "rank " + std::to_string(rank_.value));
    });
  });
  Lock held = lock();
  close(held);
}

void SimulatedRank::solve() {
  const Scenario& scenario = job_.scenario;
  const Index n = scenario.problem.tiling.n;
  const auto fill = [this](Index row, Index col, Block<double> block) {
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) block(i, j) = job_.checker.entry(row + i, col + j);
    }
  };
  Matrix<double> a = Generated<double>{n, n, fill};

  Dense<double> own;
  if (const std::optional<Grid> grid = scenario.array_grid) {
    const BlockCyclicAxis rows{n, 2, grid->rows, 0};
    const BlockCyclicAxis cols{n, 3, grid->cols, 0};
    const Index row = rank_.value / grid->cols;
    const Index col = rank_.value % grid->cols;
    if (row < grid->rows) own = {rows.count(row), cols.count(col)};
    for (Index j = 0; j < own.cols; ++j) {
      for (Index i = 0; i < own.rows; ++i)
        own.view()(i, j) = job_.checker.entry(rows.to_global(row, i), cols.to_global(col, j));
    }
    a = BlockCyclic<double>{n, n, 2, 3, *grid, true, 0, 0, own.values.data(), own.rows};
  }

  LinearSystem<double> system(*this, {a, scenario.ranks, scenario.parities()}, scenario.problem, {},
                              false);
  system.factor();
  Solution<double> solution;
  system.solve(job_.checker.right_hand_sides().blocks(), {.refine = scenario.refines}, solution);
  system.describe(solution);
  job_.checker.check_solution(solution);
}

void SimulatedRank::sleep_until(Lock& /*lock*/, const std::function<bool()>& condition) {
  may_go_on_ = std::cref(condition);
  if (!condition()) program_.yield();
}

void SimulatedRank::wait_for_tasks(std::latch& tasks) {
  may_go_on_ = [&tasks] { return tasks.try_wait(); };
  program_.yield();
}

double SimulatedRank::now() const { return job_.clock.now(); }

void SimulatedRank::send(Rank to, Message message) { job_.send(rank_, to, std::move(message)); }

bool SimulatedRank::is_local(Rank rank) const {
  return job_.scenario.host_of(rank) == job_.scenario.host_of(rank_);
}

void SimulatedRank::kill_if_local(Rank rank) {
  if (is_local(rank)) job_.kill(rank);
}

void SimulatedRank::announce(const Event& event) {
  if (event.kind == Event::Kind::step) {
    expect(event.step == steps_told_++ % event.steps, "a step was told twice or not at all");
  }
  if (event.kind == Event::Kind::failure || event.kind == Event::Kind::rebuilt) {
    job_.checker.observe(protocol_.plan());
    job_.checker.hear(events_told_++, event);
  }
  if (event.leader && !event.text.empty()) job_.log() << event.text << '\n';
}

}  // namespace hotlu::simulation
