// The hosts of a Slurm allocation, from the variables that sbatch and salloc set.
#include <fmt/core.h>

#include "apps/launcher/hosts.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/text.hpp"
#include "hotlu/types.hpp"

namespace hotlu::launcher {
namespace {

constexpr auto npos = std::string_view::npos;
constexpr int most_hosts = 1'000'000;

[[noreturn]] void reject(const char* name) {
  throw Error(Status::bad_input, fmt::format("cannot understand {}={}", name, variable(name)));
}

/// Appends the names that "rack[1-2]n[08-10,15]" stands for, each after `stem`.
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

/// Reads "16(x2),8". Slurm's CPUs may be hardware threads; this machine shows how many make a core.
void set_cores(Hosts& hosts) {
  constexpr const char* name = "SLURM_JOB_CPUS_PER_NODE";
  if (variable(name).empty()) return;
  const int cpus_here = int_variable("SLURM_CPUS_ON_NODE").value_or(0);
  const int threads = std::max(1, cpus_here / local_cores());
  auto host = hosts.begin();
  for (const std::string_view run : split(variable(name), ",")) {
    const std::vector<std::string_view> parts = split(run, "(x)");
    const auto cpus = parse_number<int>(parts.front());
    const auto repeats = parts.size() == 4 ? parse_number<int>(parts[2]) : 1;
    if (!cpus || !repeats || *repeats > hosts.end() - host) reject(name);
    for (int i = 0; i < *repeats; ++i) (host++)->cores = std::max(1, *cpus / threads);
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
