// The processes of a job, and what the operating system can tell about the processes on this host.
#pragma once

#include <mpi.h>

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "hotlu/detail/descriptor.hpp"
#include "runtime/indices.hpp"
#include "runtime/placement.hpp"
#include "runtime/resources.hpp"
#include "runtime/watched_process.hpp"

namespace hotlu::runtime {

/// The two threads of a rank that sleep until a message comes.
enum class Sleeper { engine, progress };

class Peers {
 public:
  /// Collective.
  explicit Peers(MPI_Comm communicator);

  Rank self() const { return self_; }
  Range<Rank> ranks() const { return identities_.ids(); }
  int pid(Rank rank) const { return identities_[rank].pid; }
  std::string host(Rank rank) const { return identities_[rank].host; }

  bool is_local(Rank rank) const { return identities_[rank].kernel == identities_[self_].kernel; }
  bool all_local() const { return all_local_; }
  /// Whether this is the lowest of the ranks that may share StarPU's calibration files for this
  /// host.
  bool is_first_on_host() const;
  /// Describes this rank's processors and the ranks that compete for them. The job's last `spares`
  /// ranks count as idle.
  PlacementRequest share_of_cores(Index spares) const;

  /// Wakes a thread of a rank on this host, which may be this rank.
  void notify(Rank rank, Sleeper thread) const;
  /// Wakes this rank's engine, from any thread.
  void wake() const;
  /// Tells a rank on this host, through the kernel, that the job goes on without it. Unlike a
  /// packet, that word cannot be damaged, and is there before this rank can die.
  void evict(Rank rank) const;
  /// A rank that has evicted this one, once `sleep` has seen that.
  std::optional<Rank> take_eviction() { return std::exchange(evicted_by_, {}); }
  /// Kills a rank on this host.
  void kill(Rank rank) const;
  /// For the engine: sleeps until it is woken or the time is up. Returns the local ranks that have
  /// newly died.
  std::vector<Rank> sleep(double seconds);
  /// The same for StarPU-MPI's progress thread. Returns whether the thread was woken.
  bool sleep_progress(double seconds) const;

 private:
  struct Identity {
    int pid;
    std::size_t kernel;  ///< The same for processes that share pids and abstract sockets.
    std::size_t cpus;
    std::size_t socket_name;
    std::size_t secret;  ///< An eviction must quote this, since any user may write to the socket.
    CpuQuota quota;
    char host[256];
  };

  void open_socket(std::size_t name);
  std::vector<Rank> look_for_deaths();
  void read_evictions();
  void watch(const Descriptor& descriptor, Index label) const;

  Rank self_;
  By<Rank, Identity> identities_;
  Cpus cpus_;
  bool all_local_ = true;
  Descriptor socket_;
  Descriptor progress_socket_;
  Descriptor eviction_socket_;  ///< Apart, since notifications fill the queue of a stopped rank.
  std::optional<Rank> evicted_by_;
  Descriptor wake_up_;
  Descriptor watched_;
  std::map<Rank, WatchedProcess> processes_;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace hotlu::runtime
