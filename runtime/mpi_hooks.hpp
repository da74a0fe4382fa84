// Hooks into StarPU-MPI's progress thread, through MPI's profiling interface.
//
// As it comes that thread spins while any request is pending, asserts on any MPI error, and cannot
// give a request up. It also believes the envelope that it sends ahead of each transfer, where one
// wrong bit ends or hangs the receiver. So the library defines MPI_Isend, MPI_Irecv, MPI_Test and
// MPI_Wait. They pass straight through on every other thread.
#pragma once

#include <mpi.h>

#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// Called on the progress thread only.
class ProgressClient {
 public:
  virtual ~ProgressClient() = default;

  /// Once in each round of the thread, with no lock of StarPU's held. May sleep.
  virtual void take_turn() = 0;
  /// A transfer with `peer` began or ended, so that it may have something to do.
  virtual void on_activity(Rank peer) = 0;
  /// Something else happened that may lead to more.
  virtual void on_activity() = 0;
  /// MPI gave an error, or an envelope was damaged beyond repair.
  virtual void on_error(Rank peer) = 0;
  /// An envelope from `peer` was damaged, and has been mended.
  virtual void on_damage(Rank peer) = 0;
  /// Sends to such a peer count as done, and receives from it never end.
  virtual bool is_given_up(Rank peer) const = 0;
};

/// Throws Error if other definitions of the MPI functions come before the library's.
void require_hooks();

/// Has MPI_Finalize do nothing. Between hosts it would wait for ranks that are lost.
void skip_finalize();

/// Once, right after StarPU-MPI has started on `first_communicator`.
void take_over_progress(MPI_Comm first_communicator);

/// The one client, whose transfers use `communicator`. With none, the thread sleeps and makes no
/// MPI call, so that MPI may be finalized.
void attach(ProgressClient& client, MPI_Comm communicator);
/// Returns when the thread has let go of the client.
void detach();

}  // namespace hotlu::runtime
