// Packets between ranks, over MPI.
#pragma once

#include <array>
#include <csignal>
#include <list>
#include <set>

#include "runtime/carrier.hpp"
#include "runtime/frame.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {

/// A packet starts as one short MPI message, the frame, which holds the small buffers and announces
/// the large buffers. A Carrier brings the large buffers into fresh memory, so that no task ever
/// waits on a dead rank or reads a half-received tile.
class MpiTransport final : public Transport {
 public:
  /// Collective.
  MpiTransport(const Communicators& communicators, Peers& peers, const Trace& trace,
               bool uses_starpu_mpi);
  ~MpiTransport() override;
  MpiTransport(const MpiTransport&) = delete;
  MpiTransport& operator=(const MpiTransport&) = delete;

  void send(Rank to, const Packet& packet) override;
  void give_up(Rank peer) override;
  Arrivals receive(double deadline) override;
  void wake() override { peers_.wake(); }
  bool is_busy() const override { return !outgoing_.empty() || !large_parts_.empty(); }

 private:
  struct Outgoing {
    Rank to;
    std::vector<std::byte> frame;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  void connect() const;
  void listen();
  double sleep_length(double deadline) const;
  bool poll();
  void accept(const MPI_Status& status);
  void begin_large_part(std::shared_ptr<LargePart> part, const Packet& large, Index& tag);
  bool collect_large_parts();
  void deliver(LargePart& part);

  Communicators communicators_;
  Peers& peers_;
  const Trace& trace_;
  std::unique_ptr<Carrier> carrier_;
  struct sigaction on_broken_pipe_ {};  ///< As the caller had it.

  std::array<std::byte, kFrameBytes> frame_{};
  MPI_Request listening_ = MPI_REQUEST_NULL;
  std::list<Outgoing> outgoing_;
  std::list<std::shared_ptr<LargePart>> large_parts_;
  std::set<Rank> given_up_;
  std::vector<Delivery> deliveries_;
  Troubles troubles_;

  std::set<Rank> to_notify_;
  Index quiet_turns_ = 0;
  double quiet_since_ = 0;
};

}  // namespace hotlu::runtime
