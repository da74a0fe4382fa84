// Hooks into StarPU-MPI's progress thread, through MPI's profiling interface.
//
// Unmodified, that thread spins while any request is pending, asserts on any MPI error, and cannot
// abandon a request. It also trusts the envelope (the header that StarPU-MPI sends ahead of each
// transfer), in which one wrong bit ends or hangs the receiver. So the library defines MPI_Isend,
// MPI_Irecv, MPI_Test and MPI_Wait. On every other thread they just call MPI, and so they do
// on the progress thread of a caller's own StarPU-MPI.
//
// The library also defines MPI_Barrier and MPI_Finalize, so that a program can end after a death.
#pragma once

#include <mpi.h>

#include <functional>

#include "runtime/indices.hpp"
#include "runtime/placement.hpp"

namespace hotlu::runtime {

/// Called on the progress thread only, except for `wake`.
class ProgressClient {
 public:
  virtual ~ProgressClient() = default;

  /// Called once in each round of the progress loop, with no lock of StarPU's held. May sleep.
  virtual void take_turn() = 0;
  /// Ends a sleep in `take_turn`.
  virtual void wake() const = 0;
  /// A transfer with `peer` began or ended, so the peer may have to be woken.
  virtual void on_activity(Rank peer) = 0;
  /// MPI made progress that concerns no known peer, so the thread should not sleep yet.
  virtual void on_activity() = 0;
  /// MPI gave an error, or an envelope was damaged beyond repair.
  virtual void on_error(Rank peer) = 0;
  /// An envelope from `peer` was damaged, and has been mended.
  virtual void on_damage(Rank peer) = 0;
  /// Sends to a peer that is given up count as done, and receives from it never complete.
  virtual bool is_given_up(Rank peer) const = 0;
};

/// False if other definitions of the MPI functions come before the library's.
bool has_hooks();

/// Turns MPI_Finalize into a no-op, for where it could wait for ranks that are lost.
void skip_finalize();
/// From now on StarPU-MPI's barriers over a communicator with this rank return at once, since they
/// could never end. StarPU-MPI 1.3 has one in its shutdown.
void note_lost_rank(MPI_Comm communicator, Rank rank, bool is_job_on_one_host);
/// Sets the only function that MPI_Finalize calls first. It must end all use of MPI.
void call_before_finalize(std::function<void()> function);

/// Call this once, right after StarPU-MPI has started on `first_communicator`.
void take_over_progress(MPI_Comm first_communicator);

/// Takes effect at the next `attach`.
void bind_progress_thread(const Cpus& cpus);
/// Sets the only client, whose transfers use `communicator`. Without a client the progress thread
/// sleeps and makes no MPI call, so that MPI may be finalized.
void attach(ProgressClient& client, MPI_Comm communicator);
/// Returns when the progress thread no longer uses the client.
void detach();

}  // namespace hotlu::runtime
