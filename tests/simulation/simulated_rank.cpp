#include "tests/simulation/process.hpp"

#include <utility>

#include "ft/recovery/plan_text.hpp"
#include "tests/simulation/job.hpp"

namespace hotlu::simulation {

using namespace ft;

Process::Process(Job& job, Rank rank)
    : job_(job),
      rank_(rank),
      lu_(std::make_shared<Lu<double>>(job.scenario.problem.tiling, codelets::Priorities(),
                                       tasks_)),
      protocol_(rank, job.scenario.ranks, Scenario::kHeartbeatTimeout, job.scenario.faults, *this) {
  after(0, [] {});
}

void Process::after(double delay, Clock::Action action) {
  job_.clock.after(delay, [this, action = std::move(action)] {
    if (state_ == State::stopped) deferred_.push_back(action);
    if (state_ != State::running) return;
    action();
    settle();
  });
}

void Process::resume() {
  if (state_ != State::stopped) return;
  state_ = State::running;
  for (const Clock::Action& action : std::exchange(deferred_, {})) action();
  settle();
}

void Process::settle() {
  double deadline = 0;
  do {
    deadline = protocol_.settle();
    if (protocol_.is_running()) job_.referee.observe(protocol_.plan());
  } while (!is_struck_ && run_program());

  if (is_struck_) return job_.kill(rank_);
  if (protocol_.is_evicted() || protocol_.is_closed()) return job_.leave(rank_);
  if (deadline < alarm_ || alarm_ <= now()) {
    alarm_ = deadline;
    after(deadline - now() + 1e-9, [] {});
  }
  if (!tasks_.is_empty() && !std::exchange(is_working_, true)) {
    after(job_.dice.delay(job_.scenario.task_time), [this] { run_task(); });
  }
}

void Process::run_task() {
  is_working_ = false;
  if (tasks_.is_empty()) return;
  if (const runtime::Callback done = tasks_.run_one(job_.dice))
    after(job_.dice.delay(job_.scenario.task_time / 10), done);
}

void Process::finish_tasks() {
  while (!tasks_.is_empty()) run_task();
}

bool Process::run_program() {
  CollectiveCalls& calls = protocol_.calls();
  if (protocol_.is_closed()) return false;
  if (calls.is_over()) {
    const Call call = calls.current();
    job_.referee.record(rank_, call, calls.next());
    if (calls.current() == Call(2)) protocol_.begin_closing();
    return true;
  }
  const std::pair attempt(calls.current(), protocol_.plan()->epoch);
  if (!protocol_.is_running() || attempted_ == attempt) return false;

  if (calls.current() == Call(0)) {
    if (!attempt_factor()) return false;
  } else if (calls.current() == Call(1) && rank_.value % 5 == 1) {
    calls.fail({Status::refused, "rank " + std::to_string(rank_.value)});
  } else {
    protocol_.finish_call();
  }
  attempted_ = attempt;
  return true;
}

bool Process::attempt_factor() {
  const std::shared_ptr<const Plan> plan = protocol_.plan();
  if (plan->problem.id != Call(0)) {
    protocol_.open(job_.scenario.problem, lu_);
  } else if (plan->stage == Stage::lost) {
    protocol_.calls().fail({Status::unrecoverable, why_lost(*plan)});
  } else if (plan->stage == Stage::loading) {
    after(job_.dice.delay(job_.scenario.task_time), [this, plan] {
      if (!protocol_.is_running() || protocol_.plan() != plan) return;
      load();
      protocol_.mark_loaded();
    });
  } else if (protocol_.is_factored()) {
    job_.referee.check_factors(*plan);
    protocol_.finish_call();
  } else {
    return false;
  }
  return true;
}

void Process::load() {
  const Problem& problem = job_.scenario.problem;
  const Tiling& tiling = problem.tiling;
  const std::optional<GridCoords> coords = protocol_.plan()->coords_of(rank_);
  for (const Group g : tiling.groups()) {
    const std::optional<Step> k =
        coords ? problem.step_of(g, Position(coords->slot.value)) : std::nullopt;
    if (!k) continue;
    lu_->tiles().work_on(codelets::kScale, Step(0), g,
                         [this, &tiling, row = coords->row, g, first = tiling.first_index(*k)] {
                           const auto column = lu_->tiles().view(row, g);
                           for (Index j = 0; j < column.cols; ++j) {
                             for (Index i = 0; i < column.rows; ++i)
                               column(i, j) =
                                   job_.referee.entry(tiling.to_global(row, i), first + j);
                           }
                         });
  }
  finish_tasks();
}

double Process::now() const { return job_.clock.now(); }

void Process::send(Rank to, Message message) { job_.send(rank_, to, std::move(message)); }

bool Process::is_local(Rank rank) const {
  return job_.scenario.host_of(rank) == job_.scenario.host_of(rank_);
}

void Process::kill_if_local(Rank rank) {
  if (is_local(rank)) job_.kill(rank);
}

void Process::announce(const Event& event) {
  if (event.kind == Event::Kind::step)
    expect(event.step == steps_told_++, "a step was told twice or not at all");
  if (event.kind == Event::Kind::failure || event.kind == Event::Kind::rebuilt)
    job_.referee.hear(news_told_++, event);
  if (event.leader && !event.text.empty()) job_.log() << event.text << '\n';
}

}  // namespace hotlu::simulation
