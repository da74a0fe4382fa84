// How a rank has come into its job: through MPI, or through a job's folder.
#pragma once

#include <memory>

#include "runtime/executor.hpp"
#include "runtime/peers.hpp"
#include "runtime/trace.hpp"
#include "runtime/transport.hpp"

namespace hotlu::runtime {

/// An Engine calls each function once, in this order.
class Launch {
 public:
  virtual ~Launch() = default;

  /// This rank has its number, and has met the ranks that start with it.
  virtual Peers& peers() = 0;
  virtual PlacementRequest share_of_cores() = 0;
  virtual void start_workers(int count) = 0;
  /// Runs `work`. Under MPI, if it throws on any rank, this throws on all.
  virtual void all_or_none(const Callback& work) = 0;
  /// From here on, ranks may die.
  virtual std::unique_ptr<Transport> connect(const Trace& trace) = 0;
};

}  // namespace hotlu::runtime
