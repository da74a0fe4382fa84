// Packets between ranks, over MPI and StarPU-MPI.
#pragma once

#include <mpi.h>

#include <array>
#include <list>
#include <map>
#include <memory>
#include <set>
#include <vector>

#include "runtime/frame.hpp"
#include "runtime/trace.hpp"

namespace hotlu::runtime {

/// Carries packets between ranks, in any order. A packet starts as one short MPI message, the
/// frame, which holds the small buffers and announces the large buffers. Large buffers travel
/// through StarPU-MPI into fresh memory, so that no task ever waits on a dead rank or reads a
/// half-received tile.
///
/// Runs on the progress thread.
class Transport {
 public:
  Transport(MPI_Comm frames, MPI_Comm transfers, const Trace& trace);
  ~Transport();
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  void send(Rank to, const Packet& packet);
  /// From now on only packets that fit in a frame pass to and from `peer`.
  void give_up(Rank peer);
  bool is_given_up(Rank peer) const { return given_up_.contains(peer); }

  /// Advances the transfers, and returns whether any made progress.
  bool poll();
  std::vector<Delivery> take_deliveries() { return std::exchange(deliveries_, {}); }
  /// The peers on which MPI gave an error.
  std::vector<Rank> take_broken() { return std::exchange(broken_, {}); }
  void note_broken(Rank peer);
  /// Records that a StarPU-MPI envelope had to be mended. The next large packet from `peer` is then
  /// delivered as damaged.
  void note_damage(Rank peer) { ++damaged_envelopes_[peer]; }

  /// Whether anything is under way with a peer that is not given up.
  bool is_busy() const;
  Index bytes_under_way() const;

 private:
  struct Outgoing {
    Rank to;
    std::vector<std::byte> frame;
    MPI_Request request = MPI_REQUEST_NULL;
  };
  struct LargePart;

  void listen();
  void accept(const MPI_Status& status);
  void deliver(LargePart& part);
  void transfer(const std::shared_ptr<LargePart>& part, const Buffer& buffer, Index& tag);

  MPI_Comm frames_;
  MPI_Comm transfers_;
  const Trace& trace_;
  std::array<std::byte, kFrameBytes> frame_{};
  MPI_Request listening_ = MPI_REQUEST_NULL;
  std::list<Outgoing> outgoing_;
  std::list<std::shared_ptr<LargePart>> large_parts_;
  std::set<Rank> given_up_;
  std::vector<Delivery> deliveries_;
  std::vector<Rank> broken_;
  std::map<Rank, Index> damaged_envelopes_;
};

}  // namespace hotlu::runtime
