// The hosts of a job, and which ranks run on each.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace hotlu::launcher {

struct HostEntry {
  std::string name;
  int cores = 0;  ///< 0 if not given; it is then taken to be like this machine.
  int port = 0;   ///< Of its ssh server; 0 if not given.

  bool operator==(const HostEntry&) const = default;
};

/// No hosts means this machine alone.
using Hosts = std::vector<HostEntry>;

/// Parses the value of --hosts: "a,b,c" or, with cores, "a:16,b:16". Throws Error(bad_input).
Hosts parse_host_list(std::string_view list);

/// Reads Open MPI's format: "name [slots=N] [port=N] [username=U]" lines and # comments. A name on
/// several lines, as in a PBS node file, has one core for each. Throws Error(bad_input) with the
/// file and the line.
Hosts read_hostfile(const std::string& path);

/// The hosts of the Slurm allocation that this process runs in; none if there is no allocation,
/// or if it is this machine alone. For when the user names no hosts.
Hosts allocated_hosts();

/// Whether all ranks would run on this machine.
bool is_this_machine(const Hosts& hosts);

/// For each rank, an index into `cores`, which holds the cores of each host. The last `spares`
/// ranks are spares, and the others form slots of `slot_size` consecutive ranks.
std::vector<int> assign_ranks(const std::vector<int>& cores, int ranks, int slot_size, int spares);

/// The cores of each host, with this machine's standing in for those not given.
std::vector<int> cores_of(const Hosts& hosts);

}  // namespace hotlu::launcher
