// A job whose ranks are those of an MPI communicator.
#pragma once

#include "runtime/launch.hpp"
#include "runtime/startup.hpp"

namespace hotlu::runtime {

/// The constructor and the functions of a Launch are collective.
class MpiLaunch final : public Launch {
 public:
  /// The last `spares` ranks get no cores of their own.
  MpiLaunch(MPI_Comm communicator, Index spares);

  /// A private copy of the job's communicator.
  MPI_Comm communicator() const { return communicators_.transfers; }

  /// By rank.
  std::vector<Contact> contacts() const;

  Peers& peers() override { return *peers_; }
  PlacementRequest share_of_cores() override;
  void start_workers(int count) override;
  void all_or_none(const Callback& work) override;
  std::unique_ptr<Transport> connect(const Trace& trace) override;

 private:
  Communicators communicators_;
  Index spares_;
  std::optional<Peers> peers_;
  bool uses_starpu_mpi_ = false;
};

}  // namespace hotlu::runtime
