#include "tests/simulation/simulated_rank.hpp"

#include <utility>

#include "ft/injection/injector.hpp"
#include "ft/job/handover.hpp"
#include "tests/simulation/computation.hpp"
#include "tests/simulation/job.hpp"

namespace hotlu::simulation {

using namespace ft;

SimulatedRank::SimulatedRank(Job& job, Rank rank, const std::shared_ptr<const Plan>& first)
    : job_(job),
      rank_(rank),
      tasks_(job.scenario.problem.has_fixed_panels()),
      protocol_(rank, first, {Scenario::kHeartbeatTimeout, Scenario::kStuckTimeout}, *this,
                make_hooks(), job.scenario.fan_out),
      courier_(rank, protocol_.tick_length(), *this, *this),
      disk_(job.story.platters, job.random, [this] { wait_for_disk(); }),
      program_([this] { run_program(); }) {
  if (!first->members.empty()) steps_told_ = 0;
  after(0, [] {});
}

std::unique_ptr<Hooks> SimulatedRank::make_hooks() {
  if (job_.scenario.faults.empty()) return nullptr;
  return std::make_unique<Injector>(job_.scenario.faults, rank_, now(),
                                    [this](int) { is_struck_ = true; });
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

void SimulatedRank::suspend() {
  after(job_.random.delay(job_.scenario.message_time), [this] {
    if (member != nullptr) member->must_suspend = true;
  });
}

void SimulatedRank::wait_for_disk() {
  job_.count_disk_operation(rank_);
  const auto is_over = std::make_shared<bool>(false);
  after(job_.random.delay(job_.scenario.message_time), [is_over] { *is_over = true; });
  may_go_on_ = [is_over] { return *is_over; };
  program_.yield();
}

void SimulatedRank::resume_program() {
  const MatrixPlan* const latest = protocol_.plan()->find(protocol_.plan()->latest);
  tasks_.at_rest = latest == nullptr ? Step(0)
                   : latest->stop    ? latest->stop->step
                                     : latest->problem.first_step();
  program_.resume();
  tasks_.at_rest.reset();
}

void SimulatedRank::settle() {
  double deadline = 0;
  for (;; resume_program()) {
    const bool has_left = protocol_.is_evicted() || protocol_.is_closed();
    deadline = job_.scenario.uses_wire && !has_left ? courier_.settle(now()) : HUGE_VAL;
    deadline = std::min(deadline, protocol_.settle());
    if (protocol_.has_left_stuck()) return job_.kill(rank_);
    if (protocol_.is_running()) job_.checker.observe(protocol_.plan());
    for (const auto& [id, matrix] : protocol_.plan()->matrices) {
      if (protocol_.is_running() && protocol_.matrix(id).is_done())
        job_.checker.check_finished(*protocol_.plan(), matrix);
    }
    if (is_struck_ || program_.has_returned() || !may_go_on_()) break;
  }

  if (is_struck_) job_.checker.note_victim(rank_);
  if (is_struck_) return job_.kill(rank_);
  if (program_.has_returned()) return job_.leave(rank_);
  if (std::isfinite(deadline) && (deadline < next_settle_ || next_settle_ <= now())) {
    next_settle_ = deadline;
    after(deadline - now() + 1e-9, [] {});
  }
  if (!tasks_.is_empty() && !std::exchange(is_working_, true)) start_task();
}

void SimulatedRank::start_task() {
  const double seconds =
      std::exchange(next_task_time_, {}).value_or(job_.random.delay(job_.scenario.task_time));
  const bool ends = std::isfinite(seconds);
  ++activity_.beats;
  activity_.expected_seconds = ends ? seconds / 3 : job_.scenario.task_time;
  if (ends) after(seconds, [this] { run_task(); });
}

std::vector<runtime::Activity> SimulatedRank::activities() {
  return is_working_ ? std::vector{activity_} : std::vector<runtime::Activity>();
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
  record(0, [this] { compute(job_, *this, rank_); });
  // A real job makes its report in such a call. It cannot end without each member's vote, whereas
  // the next call may end, by another rank's error, before this rank has begun it.
  record(1, [this] { commit_action([](Attempt&) {}); });
  record(2, [this] {
    commit_action([this](Attempt&) {
      if (rank_.value % 5 == 1) throw Error(Status::refused, "rank " + std::to_string(rank_.value));
    });
  });
  Lock held = lock();
  close(held);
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

bool SimulatedRank::has_met(Rank rank) const {
  return rank == rank_ || std::max(rank, rank_).value < job_.scenario.ranks || met_.contains(rank);
}

void SimulatedRank::meet(Rank rank, const Contact& contact) {
  job_.introduce(rank, contact);
  met_.insert(rank);
  if (job_.is_dead(rank) && is_local(rank)) hear_of_death(rank);
  while (const auto waiting = for_unmet_.extract(rank)) waiting.mapped()();
}

void SimulatedRank::hear_of_death(Rank neighbour) {
  after(job_.random.delay(job_.scenario.message_time), [=, this] {
    if (is_local(neighbour)) protocol_.suspect(neighbour, Suspicion::dead);
  });
}

std::shared_ptr<Algorithm> SimulatedRank::make_algorithm(const Problem& problem) {
  return ft::make_algorithm(*this, problem, {});
}

void SimulatedRank::send(Rank to, Message message) {
  if (has_met(to)) return job_.send(rank_, to, std::move(message));
  for_unmet_.emplace(to, [=, this] { job_.send(rank_, to, message); });
}

void SimulatedRank::transmit(Rank to, runtime::Packet packet) {
  if (has_met(to)) return job_.transmit(rank_, to, packet);
  for_unmet_.emplace(to, [=, this] { job_.transmit(rank_, to, packet); });
}

void SimulatedRank::receive(Rank from, const Message& message) {
  job_.count_arrival(from, rank_);
  protocol_.receive(from, message);
}

void SimulatedRank::take_blame(std::string finding) {
  job_.log() << "rank " << rank_.value << " takes the blame: " << finding << '\n';
  job_.note_blame(rank_);
  protocol_.take_blame(std::move(finding));
}

bool SimulatedRank::is_local(Rank rank) const {
  return has_met(rank) && !forgotten_.contains(rank) && job_.host_of(rank) == job_.host_of(rank_);
}

void SimulatedRank::kill_if_local(Rank rank) {
  if (is_local(rank)) job_.kill(rank);
}

std::string SimulatedRank::host_of(Rank rank) const {
  return has_met(rank) ? "host" + std::to_string(job_.host_of(rank)) : "";
}

void SimulatedRank::announce(const Event& event) {
  if (event.kind == Event::Kind::resumed) steps_told_ = event.step;
  if (event.kind >= Event::Kind::saved && event.kind <= Event::Kind::resumed)
    job_.checker.hear_of_save(event);
  if (event.kind == Event::Kind::step) {
    expect(event.step == steps_told_.value_or(event.step) % event.steps,
           "a step was told twice or not at all");
    steps_told_ = event.step + 1;
  }
  if (event.kind == Event::Kind::failure || event.kind == Event::Kind::rebuilt) {
    job_.checker.observe(protocol_.plan());
    if (rank_.value < job_.scenario.ranks) job_.checker.hear(events_told_++, event);
    job_.checker.hear_by_serial(event);
  }
  if (event.leader && !event.text.empty()) job_.log() << event.text << '\n';
}

}  // namespace hotlu::simulation
