// What one process must know of another in order to reach it.
#pragma once

#include <string>
#include <tuple>

#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// Drawn at random. Unlike a rank, it names a process from its start, and in any generation.
using ProcessId = Id<struct ProcessIdTag>;

struct Contact {
  ProcessId id;
  std::string host;
  std::string domain;  ///< The machines that may fail together: HOTLU_DOMAIN, or else the host.
  int pid = 0;
  /// Its machine runs more ranks than it has cores for, and this is one of those.
  bool is_extra = false;
  std::string local_address;    ///< For Peers.
  std::string network_address;  ///< For the Transport. Empty under MPI.

  auto fields() {
    return std::tie(id, host, domain, pid, is_extra, local_address, network_address);
  }
};

}  // namespace hotlu::runtime
