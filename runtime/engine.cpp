#include "runtime/engine.hpp"

#include <algorithm>
#include <chrono>
#include <csignal>

#include "runtime/refusal.hpp"
#include "runtime/requests.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {
namespace {

// MPI may need a few calls before it shows what has arrived.
constexpr Index kTurnsBeforeSleep = 3;
constexpr double kShortestSleep = 200e-6;
constexpr Index kBulkyTransfer = 1 << 20;  // Bytes that shared memory may move in many pieces.

std::vector<WorkerPlace> choose_places(const Peers& peers, const Engine::Settings& settings) {
  PlacementRequest request = peers.share_of_cores(settings.spares);
  request.worker_limit = worker_limit();
  request.workers = std::min(settings.workers, request.worker_limit);
  request.rebuild_workers = has_own_scheduler() ? settings.rebuild_workers : 0;
  return place_workers(request);
}

}  // namespace

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Engine::Engine(MPI_Comm communicator, const Settings& settings)
    : frames_(duplicate(communicator)),
      peers_(frames_),
      trace_(settings.trace_prefix, peers_.self()),
      places_(choose_places(peers_, settings)),
      transfers_(start_starpu(frames_, peers_, static_cast<int>(places_.size()))),
      workers_(places_, trace_, [this] { peers_.wake(); }),
      transport_(frames_, transfers_, trace_) {
  all_or_none(frames_, [&] { settings.prepare(static_cast<int>(places_.size())); });
  connect();
  tell_refusals_to(frames_);
}

Engine::~Engine() { stop(); }

// MPI makes a connection when it is first used, and some transports block if the other rank is dead
// by then. So a small job connects all pairs now. A large job connects only the pairs within each
// host, which take no file descriptors. The barrier keeps every rank here until all connections
// exist, since ranks may die from then on.
void Engine::connect() const {
  constexpr Index kMostFullyConnected = 64;
  std::vector<MPI_Request> requests;
  constexpr int kGreeting = 1;
  for (const Rank rank : peers_.ranks()) {
    if (peers_.ranks().size() > kMostFullyConnected && !peers_.is_local(rank)) continue;
    const auto peer = static_cast<int>(rank.value);
    PMPI_Irecv(nullptr, 0, MPI_BYTE, peer, kGreeting, frames_, &requests.emplace_back());
    PMPI_Issend(nullptr, 0, MPI_BYTE, peer, kGreeting, frames_, &requests.emplace_back());
  }
  sleep_until_done(requests);
  MPI_Ibarrier(frames_, &requests.emplace_back());
  sleep_until_done(requests);
}

void Engine::start(EngineClient& client) {
  client_ = &client;
  is_attached_ = true;
  attach(*this, transfers_);
}

void Engine::stop() {
  if (!std::exchange(is_attached_, false)) return;
  {
    auto guard = lock();
    client_ = nullptr;
    wake();
    drained_.wait_for(guard, std::chrono::seconds(1), [&] { return is_drained_; });
  }
  peers_.wake();
  detach();
}

void Engine::wake() {
  if (!woken_.exchange(true)) peers_.wake();
}

void Engine::send(Rank to, Packet packet) { outbox_.emplace_back(to, std::move(packet)); }

void Engine::give_up(Rank peer) {
  to_give_up_.push_back(peer);
  if (!peers_.all_local()) skip_finalize();
}

// A rank on this host wakes this rank after sending to it. Ranks on other hosts cannot, and nothing
// signals the progress of a transfer that MPI moves piece by piece. Both are polled for, at
// intervals that are a small fraction of the time since the last activity.
double Engine::sleep_length() const {
  if (quiet_turns_ < kTurnsBeforeSleep) return 0;
  const double quiet = now() - quiet_since_;
  double longest = peers_.all_local() ? 100e-3 : std::clamp(quiet / 256, kShortestSleep, 5e-3);
  if (transport_.is_busy()) {
    const bool is_bulky = !peers_.all_local() || transport_.bytes_under_way() > kBulkyTransfer;
    longest = std::clamp(quiet / (is_bulky ? 256 : 8), kShortestSleep, 1e-3);
  }
  return std::min(longest, deadline_ - now());
}

void Engine::take_turn() {
  for (const Rank peer : std::exchange(to_notify_, {})) peers_.notify(peer);
  if (due_signal_ != 0) std::raise(std::exchange(due_signal_, 0));

  if (quiet_turns_ == 0) quiet_since_ = now();
  const double length = sleep_length();
  const std::vector<Rank> dead = peers_.sleep(length);
  // The first poll after a sleep may only move a message along inside MPI.
  const bool arrived = transport_.poll() || (length > 0 && transport_.poll());
  ++quiet_turns_;
  if (run_once(dead) || arrived) quiet_turns_ = 0;
}

bool Engine::run_once(const std::vector<Rank>& dead) {
  const auto guard = lock();
  bool changed = woken_.exchange(false) || now() >= deadline_;
  if (client_ != nullptr) {
    const auto broken = transport_.take_broken();
    auto deliveries = transport_.take_deliveries();
    changed =
        workers_.collect() || changed || !deliveries.empty() || !dead.empty() || !broken.empty();
    // A rank's last messages are handled before its death.
    for (Delivery& delivery : deliveries) client_->on_delivery(std::exchange(delivery, {}));
    for (const Rank rank : dead) client_->on_loss(rank, true);
    for (const Rank rank : broken) client_->on_loss(rank, false);
    if (changed) deadline_ = client_->settle();
  } else {
    for (const Rank rank : dead) give_up(rank);
    deadline_ = now() + 1e-3;
  }

  for (const Rank peer : std::exchange(to_give_up_, {})) transport_.give_up(peer);
  for (const auto& [to, packet] : std::exchange(outbox_, {})) {
    transport_.send(to, packet);
    on_activity(to);
  }
  due_signal_ = std::exchange(signal_, 0);
  if (client_ == nullptr && !transport_.is_busy() && to_notify_.empty()) {
    is_drained_ = true;
    drained_.notify_all();
  }
  return changed;
}

}  // namespace hotlu::runtime
