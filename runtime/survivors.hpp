// Makes an MPI communicator of a job's survivors, although more ranks may die meanwhile.
//
// MPI_Comm_create_group involves only the new communicator's ranks. But it cannot be cancelled, and
// never returns if one of them dies. So it runs on a helper thread, which can be abandoned.
#pragma once

#include <mpi.h>

#include <memory>
#include <vector>

#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// The tag for making a communicator of so many ranks. Open MPI sends point-to-point messages with
/// this tag on the parent, where lower tags serve the start of a job, refusals and StarPU-MPI.
///
/// The tag must fall with each death: while one creation is choosing its context id, Open MPI holds
/// back all creations with a higher tag or parent id, and an abandoned creation chooses for ever.
constexpr Index creation_tag(Index ranks) { return 64 + ranks; }

/// One rank's tries at one communicator. For each try, all members call `prepare`, pass a barrier,
/// and then call `wait_a_moment` until it returns true.
class SurvivorsCommunicator {
 public:
  /// Nothing else may receive the tags up to creation_tag(size) on `parent`.
  explicit SurvivorsCommunicator(MPI_Comm parent) : parent_(parent) {}
  ~SurvivorsCommunicator();
  SurvivorsCommunicator(const SurvivorsCommunicator&) = delete;
  SurvivorsCommunicator& operator=(const SurvivorsCommunicator&) = delete;

  /// Keeps the last try if it had the same members, since other ranks may be inside that creation.
  /// Members may only leave from try to try. Throws Error if the system refuses a thread.
  void prepare(const std::vector<Rank>& members);
  /// Begins the creation if need be, and says if it has ended. Throws Error if MPI has failed.
  bool wait_a_moment();
  /// The communicator, with MPI's default error handler. The caller must free it.
  MPI_Comm take();

 private:
  struct Creation;

  void drop();

  MPI_Comm parent_;
  std::shared_ptr<Creation> creation_;
  bool has_abandoned_ = false;
};

}  // namespace hotlu::runtime
