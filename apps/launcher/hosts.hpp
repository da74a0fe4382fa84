// The hosts of a job, and which ranks run on each.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace hotlu::launcher {

struct HostEntry {
  std::string name;
  int cores = 0;  ///< 0 if not given; the host is then assumed to be like this machine.
  int port = 0;   ///< The port of the host's ssh server; 0 if not given.

  bool operator==(const HostEntry&) const = default;
};

/// An empty list means this machine alone.
using Hosts = std::vector<HostEntry>;

/// Parses the value of --hosts: "a,b,c" or, with cores, "a:16,b:16". Throws Error(bad_input).
Hosts parse_host_list(std::string_view list);

/// Reads Open MPI's format: "name [slots=N] [port=N] [username=U]" lines and # comments. A name on
/// several lines, as in a PBS node file, has one core for each. Throws Error(bad_input) with the
/// file and the line.
Hosts read_hostfile(const std::string& path);

/// The hosts of the Slurm allocation that this process runs in, for when the user names no hosts.
/// Empty if there is no allocation, or if the allocation is this machine alone.
Hosts allocated_hosts();

/// Whether all ranks would run on this machine.
bool is_this_machine(const Hosts& hosts);

/// For each rank, an index into `cores`, which holds the cores of each host. The last `spares`
/// ranks are spares, and the others form slots of `slot_size` consecutive ranks. Of three or more
/// hosts, none gets more slots than there are checksums, if the slots allow that.
std::vector<int> assign_ranks(const std::vector<int>& cores, int ranks, int slot_size, int spares,
                              int checksums = 0);

/// The cores of each host. A host whose cores were not given counts as having this machine's.
std::vector<int> cores_of(const Hosts& hosts);

}  // namespace hotlu::launcher
