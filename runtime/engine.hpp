// One rank's event loop.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "runtime/launch.hpp"
#include "runtime/workers.hpp"

namespace hotlu::runtime {

/// What an Engine drives. All calls come with the engine's lock held.
class EngineClient {
 public:
  virtual ~EngineClient() = default;
  virtual void on_delivery(const Delivery& delivery) = 0;
  virtual void on_note(const Buffer& note) = 0;
  /// See Peers::evict.
  virtual void on_eviction(Rank by) = 0;
  /// `confirmed` if the operating system says that the process is gone; otherwise the transport
  /// gave an error.
  virtual void on_loss(Rank rank, bool confirmed) = 0;
  /// Called after deliveries, losses and finished tasks. Returns the latest time, by `now`, at
  /// which it must be called again.
  virtual double settle() = 0;
};

/// The event loop runs on a thread of its own, and reaches other ranks only through a Transport.
/// Other threads hold `lock()` while they call the engine.
class Engine final {
 public:
  struct Settings {
    int workers = 0;
    int rebuild_workers = 1;
    std::string trace_prefix;
    /// Acquires the rank's other resources, given the number of workers. See Launch::all_or_none.
    std::function<void(int workers)> prepare;
  };

  /// Ranks may die once this has returned. `launch` must outlive the engine.
  Engine(Launch& launch, const Settings& settings);
  ~Engine();
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  void start(EngineClient& client);
  /// Stops calling the client, gives the last packets a moment to leave, and ends the thread.
  void stop();

  const Peers& peers() const { return peers_; }
  /// Only for the client, while the engine calls it.
  Transport& transport() { return *transport_; }
  const Trace& trace() const { return trace_; }
  const std::vector<WorkerPlace>& places() const { return places_; }
  Workers& workers() { return workers_; }

  std::unique_lock<std::mutex> lock() { return std::unique_lock(mutex_); }
  /// Makes the loop call `settle` and send, after another thread has changed something. Needs no
  /// lock, and may be called from a signal handler.
  void wake();

  void send(Rank to, Packet packet) { outbox_.emplace_back(to, std::move(packet)); }
  void give_up(Rank peer) { to_give_up_.push_back(peer); }
  /// Raises a signal in this process once the queued packets have had a moment to leave.
  void raise_after_sending(int signal) { signal_ = signal; }

 private:
  enum class State { waiting, running, stopping };

  void run();
  double serve(Arrivals arrivals, double deadline);

  Peers& peers_;
  Trace trace_;
  std::vector<WorkerPlace> places_;
  std::unique_ptr<Transport> transport_;
  Workers workers_;  ///< After the transport, which a task wakes as it ends.

  std::mutex mutex_;
  std::condition_variable has_started_;
  State state_ = State::waiting;
  EngineClient* client_ = nullptr;
  std::atomic<bool> woken_ = true;
  std::vector<std::pair<Rank, Packet>> outbox_;
  std::vector<Rank> to_give_up_;
  int signal_ = 0;
  std::thread thread_;
};

}  // namespace hotlu::runtime
