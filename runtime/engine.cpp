#include "runtime/engine.hpp"

#include <pthread.h>

#include <algorithm>
#include <csignal>

#include "runtime/mpi_hooks.hpp"
#include "runtime/refusal.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {
namespace {

// A guest takes the caller's workers as they are, on whichever cores they have.
std::vector<WorkerPlace> choose_places(Launch& launch, const Engine::Settings& settings) {
  if (is_guest())
    return {static_cast<std::size_t>(worker_limit()), {.factors = true, .rebuilds = true}};
  PlacementRequest request = launch.share_of_cores();
  request.worker_limit = worker_limit();
  request.workers = std::min(settings.workers, request.worker_limit);
  request.rebuild_workers = can_reserve_workers() ? settings.rebuild_workers : 0;
  return place_workers(request);
}

std::vector<WorkerPlace> start_workers(Launch& launch, const Engine::Settings& settings) {
  std::vector<WorkerPlace> places = choose_places(launch, settings);
  launch.start_workers(static_cast<int>(places.size()));
  return places;
}

}  // namespace

Engine::Engine(Launch& launch, const Settings& settings)
    : peers_(launch.peers()),
      trace_(settings.trace_prefix, peers_.self()),
      places_(start_workers(launch, settings)),
      workers_(places_, trace_, [this] { transport_->wake(); }) {
  try {
    launch.all_or_none([&] {
      settings.prepare(static_cast<int>(places_.size()));
      try {
        const Cpus cpus = is_guest() ? Cpus() : cpus_for_helpers(places_, allowed_cpus());
        bind_progress_thread(cpus);
        thread_ = std::thread([this, cpus] {
          bind_this_thread(cpus);
          or_end_rank([this] { run(); });
        });
      } catch (const std::system_error&) {
        throw thread_refusal();
      }
    });
    transport_ = launch.connect(trace_);
  } catch (...) {
    stop();
    throw;
  }
  name_this_rank(peers_.self());
  call_before_finalize([this] { stop(); });
}

Engine::~Engine() {
  stop();
  call_before_finalize({});
}

void Engine::start(EngineClient& client) {
  const auto guard = lock();
  client_ = &client;
  state_ = State::running;
  has_started_.notify_one();
}

void Engine::stop() {
  if (!thread_.joinable()) return;
  {
    const auto guard = lock();
    if (std::exchange(state_, State::stopping) == State::running) transport_->wake();
    has_started_.notify_one();
  }
  thread_.join();
}

void Engine::wake() {
  if (!woken_.exchange(true)) transport_->wake();
}

void Engine::run() {
  constexpr double kMomentToLeave = 1e-3;
  constexpr double kLongestDrain = 1;
  pthread_setname_np(pthread_self(), "engine");
  ask_for_short_slices();
  auto guard = lock();
  has_started_.wait(guard, [this] { return state_ != State::waiting; });
  if (client_ == nullptr) return;

  double deadline = 0;
  for (std::optional<double> drain_until;;) {
    for (const Rank peer : std::exchange(to_give_up_, {})) transport_->give_up(peer);
    for (const auto& [to, packet] : std::exchange(outbox_, {})) transport_->send(to, packet);
    const int signal = std::exchange(signal_, 0);
    if (state_ == State::stopping && !drain_until) drain_until = now() + kLongestDrain;
    guard.unlock();

    Arrivals arrivals =
        transport_->receive(signal != 0 || drain_until ? now() + kMomentToLeave : deadline);
    if (signal != 0) std::raise(signal);
    if (drain_until && (!transport_->is_busy() || now() >= *drain_until)) return;

    guard.lock();
    if (state_ == State::running) {
      deadline = serve(std::move(arrivals), deadline);
    } else {
      std::ranges::copy(arrivals.dead, std::back_inserter(to_give_up_));
    }
  }
}

/// Returns the time by which the client must be served again.
double Engine::serve(Arrivals arrivals, double deadline) {
  const std::optional<Rank> evicted_by = peers_.take_eviction();
  const bool is_due =
      woken_.exchange(false) || now() >= deadline || !arrivals.empty() || evicted_by;
  if (!workers_.collect() && !is_due) return deadline;
  // A rank's last messages are handled before its death.
  for (Delivery& delivery : arrivals.deliveries) client_->on_delivery(std::exchange(delivery, {}));
  for (const Buffer& note : arrivals.notes) client_->on_note(note);
  if (evicted_by) client_->on_eviction(*evicted_by);
  for (const Rank rank : arrivals.dead) client_->on_loss(rank, true);
  for (const Rank rank : arrivals.broken) client_->on_loss(rank, false);
  return client_->settle();
}

}  // namespace hotlu::runtime
