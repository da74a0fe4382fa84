// Packets between ranks, over MPI and StarPU-MPI.
#pragma once

#include <mpi.h>

#include <array>
#include <list>
#include <memory>
#include <set>
#include <vector>

#include "runtime/buffer.hpp"
#include "runtime/trace.hpp"

namespace hotlu::runtime {

/// A few buffers that arrive together or not at all. A sender must leave them unchanged.
using Packet = std::vector<Buffer>;

/// Carries packets between ranks, in any order. A packet is one short MPI message, the frame, which
/// holds its small buffers and announces the others. Those travel through StarPU-MPI into fresh
/// memory, so that no task ever waits on a dead rank or reads a torn tile.
///
/// Runs on the progress thread.
class Transport {
 public:
  struct Delivery {
    Rank from;
    Packet packet;
  };

  Transport(MPI_Comm frames, MPI_Comm transfers, const Trace& trace);
  ~Transport();
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;

  void send(Rank to, const Packet& packet);
  /// From now on only packets that fit in a frame pass to and from `peer`.
  void give_up(Rank peer);
  bool is_given_up(Rank peer) const { return given_up_.contains(peer); }

  /// Says if anything happened.
  bool poll();
  std::vector<Delivery> take_deliveries() { return std::exchange(deliveries_, {}); }
  /// The peers on which MPI gave an error.
  std::vector<Rank> take_broken() { return std::exchange(broken_, {}); }
  void note_broken(Rank peer);

  /// Whether anything is under way with a peer that is not given up.
  bool is_busy() const;
  Index bytes_under_way() const;

 private:
  static constexpr Index kFrameBytes = 3072;  // Within every eager limit, so it needs no answer.

  struct Outgoing {
    Rank to;
    std::vector<std::byte> frame;
    MPI_Request request = MPI_REQUEST_NULL;
  };
  struct LargePart;

  void listen();
  void accept(Rank from);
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
};

}  // namespace hotlu::runtime
