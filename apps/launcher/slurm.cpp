// The hosts of a Slurm allocation, from the variables that sbatch and salloc set.
#include <fmt/core.h>

#include <map>
#include <sstream>

#include "apps/launcher/hosts.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/shell.hpp"
#include "apps/launcher/text.hpp"
#include "hotlu/types.hpp"

namespace hotlu::launcher {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr int most_hosts = 1'000'000;

[[noreturn]] void reject(const char* name) {
  throw Error(Status::bad_input, fmt::format("cannot understand {}={}", name, variable(name)));
}

/// Appends the hosts of a pattern such as "rack[1-2]n[08-10,15]", each prefixed with `stem`.
void expand(const std::string& stem, std::string_view pattern, Hosts& hosts) {
  const std::size_t open = pattern.find('['), close = pattern.find(']');
  if (open == npos) {
    hosts.push_back({stem + std::string(pattern)});
    return;
  }
  if (close == npos || close < open) reject("SLURM_JOB_NODELIST");
  for (const std::string_view range : split(pattern.substr(open + 1, close - open - 1), ",")) {
    const std::vector<std::string_view> ends = split(range, "-");
    const auto first = parse_number<int>(ends.front()), last = parse_number<int>(ends.back());
    if (!first || !last || *first > *last) reject("SLURM_JOB_NODELIST");
    for (std::int64_t i = *first; i <= *last; ++i) {
      if (hosts.size() > most_hosts) reject("SLURM_JOB_NODELIST");
      expand(fmt::format("{}{}{:0{}}", stem, pattern.substr(0, open), i, ends.front().size()),
             pattern.substr(close + 1), hosts);
    }
  }
}

Hosts expand_list(std::string_view list) {
  Hosts hosts;
  bool in_brackets = false;
  for (std::size_t first = 0, i = 0; i <= list.size(); ++i) {
    if (i == list.size() || (list[i] == ',' && !in_brackets)) {
      expand("", list.substr(first, i - first), hosts);
      first = i + 1;
    } else if (list[i] == '[' || list[i] == ']') {
      in_brackets = list[i] == '[';
    }
  }
  return hosts;
}

/// How many of Slurm's CPUs make a core, by node. A site counts hardware threads or cores, as it
/// likes. Empty if Slurm does not answer.
std::map<std::string, int> cpus_per_core_by_node() {
  std::istringstream lines(
      output_of({"sinfo", "--noheader", "--all", "--Node", "--nodes",
                 std::string(variable("SLURM_JOB_NODELIST")), "--format", "%N %c %X %Y"}));
  std::map<std::string, int> by_node;
  std::string node;
  for (int cpus = 0, sockets = 0, cores = 0; lines >> node >> cpus >> sockets >> cores;) {
    if (sockets > 0 && cores > 0) by_node[node] = cpus / sockets / cores;
  }
  return by_node;
}

/// Slurm's CPUs per core, judged from this machine. Under salloc this is a login node, on which the
/// job has no CPUs.
int cpus_per_core_here() {
  const std::optional<int> cpus = int_variable("SLURM_CPUS_ON_NODE");
  return cpus ? *cpus / local_cores() : threads_per_core();
}

/// Sets each host's cores from a list of Slurm's CPU counts, such as "16(x2),8".
void set_cores(Hosts& hosts) {
  constexpr const char* name = "SLURM_JOB_CPUS_PER_NODE";
  if (variable(name).empty()) return;
  const std::map<std::string, int> by_node = cpus_per_core_by_node();
  const int here = cpus_per_core_here();
  // Under --threads-per-core, Slurm counts only the threads that the job may use.
  const std::optional<int> most = int_variable("SLURM_THREADS_PER_CORE");
  const auto cpus_per_core = [&](const std::string& node) {
    const int all = by_node.contains(node) ? by_node.at(node) : here;
    return std::max(1, std::min(all, most.value_or(all)));
  };
  auto host = hosts.begin();
  for (const std::string_view run : split(variable(name), ",")) {
    const std::vector<std::string_view> parts = split(run, "(x)");
    const auto cpus = parse_number<int>(parts.front());
    const auto repeats = parts.size() == 4 ? parse_number<int>(parts[2]) : 1;
    if (!cpus || !repeats || *repeats > hosts.end() - host) reject(name);
    for (int i = 0; i < *repeats; ++i, ++host)
      host->cores = std::max(1, *cpus / cpus_per_core(host->name));
  }
}

}  // namespace

Hosts allocated_hosts() {
  const std::string_view list = variable("SLURM_JOB_NODELIST");
  if (list.empty()) return {};
  Hosts hosts = expand_list(list);
  if (is_this_machine(hosts) || list == variable("SLURMD_NODENAME")) return {};
  set_cores(hosts);
  return hosts;
}

}  // namespace hotlu::launcher
