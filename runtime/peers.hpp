// The processes of a job, and what the operating system can tell about the processes on this host.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "hotlu/detail/descriptor.hpp"
#include "runtime/contact.hpp"
#include "runtime/placement.hpp"
#include "runtime/resources.hpp"
#include "runtime/watched_process.hpp"

namespace hotlu::runtime {

/// The two threads of a rank that sleep until a message comes.
enum class Sleeper { engine, progress };

class Peers {
 public:
  /// Knows only this process, which has no rank yet. Throws Error.
  Peers();

  const Contact& own() const { return own_; }
  void take_rank(Rank self);
  /// If the process is on this host, `sleep` will report its death, even one that is past.
  void meet(Rank rank, const Contact& contact);
  void forget(Rank rank);

  Rank self() const { return self_; }
  /// Only for a job in which no rank joins or is forgotten.
  Range<Rank> ranks() const { return first_n<Rank>(std::ssize(known_)); }
  /// Empty for a rank that is not known.
  std::string host(Rank rank) const;
  const Contact& contact(Rank rank) const { return known_.at(rank).contact; }

  bool is_local(Rank rank) const;
  bool all_local() const { return all_local_; }
  /// The processors of all ranks, if they have the same. Every rank gets the same answer.
  std::optional<Index> common_processors() const;
  /// Whether the process ran on this host, and has ended.
  bool is_gone(const Contact& contact) const;
  /// Whether this is the lowest of the ranks that may share StarPU's calibration files for this
  /// host.
  bool is_first_on_host() const;
  /// Describes this rank's processors and the ranks that compete for them. The ranks from
  /// `first_spare` on count as idle.
  PlacementRequest share_of_cores(Rank first_spare) const;

  /// Wakes a thread of a rank on this host, which may be this rank.
  void notify(Rank rank, Sleeper thread) const;
  /// Wakes this rank's engine, from any thread.
  void wake() const;
  /// `sleep` also ends while this descriptor is readable.
  void wake_on(int descriptor) const;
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
  /// A Contact's local address.
  struct Identity {
    std::size_t kernel;  ///< The same for processes that share pids and abstract sockets.
    std::size_t cpus;
    std::size_t socket_name;
    std::size_t secret;  ///< An eviction must quote this, since any user may write to the socket.
    CpuQuota quota;
  };
  struct Known {
    Contact contact;
    Identity identity;
  };

  static Identity identity_of(const Contact& contact);
  void open_socket(std::size_t name);
  std::vector<Rank> look_for_deaths();
  void read_evictions();
  void watch(int descriptor, Index label) const;

  Rank self_{-1};
  Cpus cpus_;
  Identity identity_{};
  Contact own_;
  std::map<Rank, Known> known_;
  bool all_local_ = true;
  Descriptor socket_;
  Descriptor progress_socket_;
  Descriptor eviction_socket_;  ///< Apart, since notifications fill the queue of a stopped rank.
  std::optional<Rank> evicted_by_;
  Descriptor wake_up_;
  Descriptor watched_;
  std::map<Rank, WatchedProcess> processes_;
  std::vector<Rank> dead_when_met_;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace hotlu::runtime
