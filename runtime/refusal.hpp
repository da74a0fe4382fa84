// What a rank does when the system refuses it memory or a thread outside a collective call.
#pragma once

#include <mpi.h>

#include <optional>
#include <string>

#include "runtime/executor.hpp"

namespace hotlu::runtime {

/// An Error(refused) that names the process's limits on memory, if it has any.
Error refusal(const std::string& cause);
/// The same for a thread that could not be started.
Error thread_refusal();

/// Runs `work` on all ranks. If `work` throws on any rank, all ranks throw the Error of the lowest
/// such rank. It uses MPI's collectives, so it is safe only while the job starts.
void all_or_none(MPI_Comm communicator, const Callback& work);

/// Sets the communicator whose ranks `end_rank` tells of the cause. MPI_COMM_NULL tells nobody.
void tell_refusals_to(MPI_Comm communicator);

/// Sets the number that `end_rank` prints.
void name_this_rank(Rank rank);

/// For a catch block on a thread that has no caller to throw to. Prints the cause, tells the other
/// ranks, and exits with Status::refused. The job takes that as any other death.
[[noreturn]] void end_rank() noexcept;

/// Prints the cause, and exits with Status::evicted. No call can return on a rank with a stuck
/// thread: that thread may be the caller's, or may yet wake and write to the caller's memory.
[[noreturn]] void end_stuck_rank(const std::string& why) noexcept;

template <class Work>
auto or_end_rank(const Work& work) noexcept {
  try {
    return work();
  } catch (...) {
    end_rank();
  }
}

/// The cause that another rank sent from `end_rank`, if such a message has arrived.
std::optional<std::string> refusal_heard();

}  // namespace hotlu::runtime
