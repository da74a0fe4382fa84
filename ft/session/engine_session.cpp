#include "ft/session/engine_session.hpp"

#include "ft/session/trial.hpp"
#include "kernels/blas_threads.hpp"
#include "kernels/busy.hpp"
#include "runtime/pulse.hpp"

namespace hotlu::ft {

constexpr kernels::BusyHooks kWatchKernels{runtime::begin_kernel, runtime::end_work};

EngineSession::EngineSession(runtime::Launch& launch, const std::shared_ptr<const Plan>& first,
                             const Setup& setup, const Settings& settings)
    : settings_(settings),
      event_thread_(setup.on_event),
      engine_(launch, {setup.workers, settings.rebuild_workers, setup.trace_prefix,
                       [this](int workers) {
                         event_thread_.start();
                         kernels::busy_hooks = &kWatchKernels;
                         // The engine and the program use the BLAS too.
                         kernels::claim_blas_buffers(workers + 2);
                       }}),
      protocol_(engine_.peers().self(), first, settings.vigilance, *this,
                settings.make_hooks ? settings.make_hooks(engine_) : nullptr),
      courier_(protocol_.self(), protocol_.tick_length(), *this, protocol_) {
  const runtime::Peers& peers = engine_.peers();
  Event start{.kind = Event::Kind::start, .leader = peers.self() == Rank(0)};
  for (const Rank rank : first->members) {
    start.pids.push_back(peers.contact(rank).pid);
    start.hosts.push_back(peers.host(rank));
  }
  if (!first->members.empty()) event_thread_.post(start);
  event_thread_.flush();
  engine_.start(*this);
}

EngineSession::~EngineSession() {
  close();
  Lock lock = engine_.lock();
  // A rank that was left behind while stopped would keep the job from ending.
  for (const Loss& loss : protocol_.plan()->losses) {
    const bool is_out =
        !loss.wiped && loss.reason.cause != Cause::notice && loss.reason.cause != Cause::slow;
    if (is_out && !protocol_.is_evicted()) kill_if_local(loss.rank);
  }
  lock.unlock();
  engine_.stop();
}

void EngineSession::close() {
  Lock lock = engine_.lock();
  Session::close(lock);
}

bool EngineSession::is_evicted() {
  const auto lock = engine_.lock();
  return protocol_.is_evicted();
}

std::optional<Cause> EngineSession::left_for() {
  const auto lock = engine_.lock();
  const std::optional<Reason>& reason = protocol_.health().leaves_for();
  return reason ? std::optional(reason->cause) : std::nullopt;
}

Index EngineSession::workers() const {
  return std::ranges::count(engine_.places(), true, &runtime::WorkerPlace::factors);
}

Index EngineSession::reserved_workers() const {
  return std::ranges::count(engine_.places(), false, &runtime::WorkerPlace::factors);
}

// The engine tests the condition, so that this thread does not wake at every message.
void EngineSession::sleep_until(Lock& lock, const std::function<bool()>& condition) {
  awaited_ = &condition;
  fulfilled_.wait(lock, condition);
  awaited_ = nullptr;
}

std::shared_ptr<const Plan> EngineSession::latest_plan() {
  const auto lock = engine_.lock();
  return protocol_.plan();
}

std::vector<Failure> EngineSession::failures(Range<Index> numbers) {
  const auto lock = engine_.lock();
  std::vector<Failure> found;
  for (Index number = protocol_.events().first_failure();
       const Failure& failure : protocol_.events().failures()) {
    if (numbers.contains(number++)) found.push_back(failure);
  }
  return found;
}

std::vector<SlowRank> EngineSession::slow() {
  const auto lock = engine_.lock();
  return protocol_.events().slow();
}

std::vector<Resent> EngineSession::resent() {
  const auto lock = engine_.lock();
  return protocol_.events().resent();
}

void EngineSession::give_notice() noexcept {
  has_notice_ = true;
  engine_.wake();
}

void EngineSession::give_up(Rank rank) {
  courier_.forget(rank);
  engine_.give_up(rank);
}

void EngineSession::announce(const Event& event) {
  using Kind = Event::Kind;
  if (event.kind >= Kind::failure && event.kind <= Kind::rebuilt && event.leader) {
    const char* const name = event.kind == Kind::failure    ? "failure"
                             : event.kind == Kind::replaced ? "replaced"
                                                            : "rebuilt";
    engine_.trace().event(name, Rank(event.rank), Step(event.step));
  }
  event_thread_.post(event);
}

// A rank that missed its eviction would take a neighbour's later death for a majority, and go on
// apart. So within a host an eviction does not depend on the link.
void EngineSession::send(Rank to, Message message) {
  if (message.is<Evict>() && is_local(to)) return engine_.peers().evict(to);
  courier_.send(to, std::move(message));
}

void EngineSession::begin_trial(const Problem& problem, const std::function<void(double)>& done) {
  executor().submit(trial_task(problem, done));
}

void EngineSession::on_note(const Buffer& bytes) {
  const Note note = decode_note(bytes);
  if (note.kind != Note::Kind::knock) return;
  if (const std::optional<Note> answer = protocol_.on_knock(note.from))
    engine_.transport().send_note(note.from, encode(*answer));
}

void EngineSession::on_loss(Rank rank, bool confirmed) {
  protocol_.suspect(rank, confirmed ? Suspicion::dead : Suspicion::silent);
}

double EngineSession::settle() {
  if (has_notice_) protocol_.health().give_notice();
  const double of_courier = courier_.settle(now());
  const double deadline = std::min(of_courier, protocol_.settle());
  if (protocol_.has_left_stuck()) runtime::end_stuck_rank(protocol_.why_evicted());
  if (awaited_ != nullptr && (*awaited_)()) fulfilled_.notify_one();
  return deadline;
}

}  // namespace hotlu::ft
