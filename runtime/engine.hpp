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
  /// `confirmed` if the kernel says that the process is gone; else MPI gave an error.
  virtual void on_loss(Rank rank, bool confirmed) = 0;
  /// After any of the above, or a task's `done`. Returns when it must be called again at the
  /// latest.
  virtual double settle() = 0;
};

/// It runs on StarPU-MPI's progress thread, so that one thread makes all
/// MPI calls and wakes once for a message. Other threads hold `lock()` while they call in.
class Engine final : private ProgressClient {
 public:
  struct Settings {
    int workers = 0;
    int rebuild_workers = 1;
    int spares = 0;
    std::string trace_prefix;
    /// Takes what else the rank needs, for this many workers. If it throws on any rank, the
    /// constructor throws on all.
    std::function<void(int workers)> prepare;
  };

  /// Collective, and the last thing that is.
  Engine(MPI_Comm communicator, const Settings& settings);
  ~Engine() override;

  void start(EngineClient& client);
  /// Gives the last packets a moment to leave, and stops calling what it drives.
  void stop();

  const Peers& peers() const { return peers_; }
  const Trace& trace() const { return trace_; }
  const std::vector<WorkerPlace>& places() const { return places_; }
  Workers& workers() { return workers_; }

  std::unique_lock<std::mutex> lock() { return std::unique_lock(mutex_); }
  /// Has the loop settle and send, after another thread has changed something. It needs no lock,
  /// and a signal handler may call it.
  void wake();

  void send(Rank to, Packet packet);
  void give_up(Rank peer);
  /// Raises a signal in this process once the packets at hand have left.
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

  // The progress thread's own.
  std::set<Rank> to_notify_;
  Index quiet_turns_ = 0;
  double quiet_since_ = 0;
  double deadline_ = 0;
  int due_signal_ = 0;
};

}  // namespace hotlu::runtime
