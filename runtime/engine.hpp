// One rank's event loop.
#pragma once

#include <mpi.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <set>

#include "runtime/mpi_hooks.hpp"
#include "runtime/peers.hpp"
#include "runtime/transport.hpp"
#include "runtime/workers.hpp"

namespace hotlu::runtime {

/// Seconds on a steady clock.
double now();

/// What an Engine drives. All calls come with the engine's lock held.
class EngineClient {
 public:
  virtual ~EngineClient() = default;
  virtual void on_delivery(const Delivery& delivery) = 0;
  /// `confirmed` if the operating system says that the process is gone; otherwise MPI gave an
  /// error.
  virtual void on_loss(Rank rank, bool confirmed) = 0;
  /// Called after deliveries, losses and finished tasks. Returns the latest time, by `now`, at
  /// which it must be called again.
  virtual double settle() = 0;
};

/// The event loop runs on StarPU-MPI's progress thread, so that one thread makes all MPI calls and
/// a message wakes only that thread. Other threads hold `lock()` while they call the engine.
class Engine final : private ProgressClient {
 public:
  struct Settings {
    int workers = 0;
    int rebuild_workers = 1;
    int spares = 0;
    std::string trace_prefix;
    /// Acquires the rank's other resources, given the number of workers. If it throws on any rank,
    /// the constructor throws on all ranks.
    std::function<void(int workers)> prepare;
  };

  /// The last collective operation of a job: ranks may die once it has returned.
  Engine(MPI_Comm communicator, const Settings& settings);
  ~Engine() override;

  void start(EngineClient& client);
  /// Stops calling the client, and gives the last packets a moment to leave.
  void stop();

  const Peers& peers() const { return peers_; }
  const Trace& trace() const { return trace_; }
  const std::vector<WorkerPlace>& places() const { return places_; }
  Workers& workers() { return workers_; }

  std::unique_lock<std::mutex> lock() { return std::unique_lock(mutex_); }
  /// Makes the loop call `settle` and send, after another thread has changed something. Needs no
  /// lock, and may be called from a signal handler.
  void wake();

  void send(Rank to, Packet packet);
  void give_up(Rank peer);
  /// Raises a signal in this process once the queued packets have left.
  void raise_after_sending(int signal) { signal_ = signal; }

 private:
  void connect() const;
  bool run_once(const std::vector<Rank>& dead);
  double sleep_length() const;

  void take_turn() override;
  void on_activity(Rank peer) override { to_notify_.insert(peer); }
  void on_activity() override { quiet_turns_ = 0; }
  void on_error(Rank peer) override { transport_.note_broken(peer); }
  void on_damage(Rank peer) override { transport_.note_damage(peer); }
  bool is_given_up(Rank peer) const override { return transport_.is_given_up(peer); }

  MPI_Comm frames_;
  Peers peers_;
  Trace trace_;
  std::vector<WorkerPlace> places_;
  MPI_Comm transfers_;
  Workers workers_;
  Transport transport_;

  std::mutex mutex_;
  std::condition_variable drained_;
  EngineClient* client_ = nullptr;
  bool is_attached_ = false;
  std::atomic<bool> woken_ = true;
  bool is_drained_ = false;
  std::vector<std::pair<Rank, Packet>> outbox_;
  std::vector<Rank> to_give_up_;
  int signal_ = 0;

  // Only the progress thread uses the members below.
  std::set<Rank> to_notify_;
  Index quiet_turns_ = 0;
  double quiet_since_ = 0;
  double deadline_ = 0;
  int due_signal_ = 0;
};

}  // namespace hotlu::runtime
