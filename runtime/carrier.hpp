// The two ways in which the large buffers of a packet travel under MPI.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <atomic>
#include <map>

#include "runtime/peers.hpp"
#include "runtime/trace.hpp"
#include "runtime/transport.hpp"

namespace hotlu::runtime {

/// A packet whose large buffers are on their way.
struct LargePart {
  Rank peer;
  bool is_send = false;
  Packet packet;
  bool is_damaged = false;
  Index start = Trace::now();
  Index bytes = 0;
  std::atomic<Index> segments_left = 0;
  std::vector<MPI_Request> requests;  ///< Only without StarPU-MPI.
};

struct Troubles {
  std::vector<Rank> broken;
  /// By sender: how many of StarPU-MPI's envelopes had to be mended.
  std::map<Rank, Index> damaged_envelopes;
};

/// The engine's thread calls these functions.
class Carrier {
 public:
  virtual ~Carrier() = default;

  /// Begins to send or to receive one segment of a part. No tag is used twice in one Solver.
  virtual void start(const std::shared_ptr<LargePart>& part, std::span<std::byte> segment,
                     Index tag) = 0;
  /// Follows a batch of calls to `start` or `give_up`.
  virtual void flush() {}
  /// A part that has failed may seem to have ended. The failure is then in the next
  /// `take_troubles`.
  virtual bool has_ended(LargePart& part) = 0;
  virtual void take_troubles(Troubles& into) = 0;
  virtual void give_up(Rank /*peer*/) {}
  /// Whether parts move only while `has_ended` is called. Otherwise the carrier wakes the engine.
  virtual bool needs_polling() const = 0;
};

/// By StarPU-MPI, which hotlu must have started itself (see startup.hpp).
std::unique_ptr<Carrier> make_starpu_carrier(MPI_Comm transfers, const Peers& peers);
/// By MPI_Isend and MPI_Irecv.
std::unique_ptr<Carrier> make_plain_carrier(MPI_Comm transfers, const Peers& peers);

/// MPI may need a few calls before it shows what has arrived.
inline constexpr Index kTurnsBeforeSleep = 3;

/// How long a thread that waits for MPI may sleep, `quiet` seconds after the last activity. A rank
/// on this host wakes the thread after sending. Ranks on other hosts cannot, and nothing signals
/// the progress of a transfer that MPI moves piece by piece. Both are polled for.
inline double poll_interval(const Peers& peers, double quiet,
                            std::optional<Index> bytes_under_way) {
  constexpr double kShortest = 200e-6;
  constexpr Index kBulky = 1 << 20;  // Bytes that shared memory may move in many pieces.
  if (!bytes_under_way)
    return peers.all_local() ? 100e-3 : std::clamp(quiet / 256, kShortest, 5e-3);
  const bool is_bulky = !peers.all_local() || *bytes_under_way > kBulky;
  return std::clamp(quiet / (is_bulky ? 256 : 8), kShortest, 1e-3);
}

}  // namespace hotlu::runtime
