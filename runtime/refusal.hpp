// What a rank does when the system refuses it something outside a collective call.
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

/// Runs `work` on all ranks. If it throws on any, throws the lowest one's Error on all. Collective,
/// and so only for the start.
void all_or_none(MPI_Comm communicator, const Callback& work);

/// From now on a rank that ends itself tells the ranks of `communicator`, unless that is null.
void tell_refusals_to(MPI_Comm communicator);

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

/// What one of the ranks that have ended themselves gave as the cause, if any has told this one.
std::optional<std::string> refusal_heard();

}  // namespace hotlu::runtime
