#include "apps/launcher/hosts.hpp"

#include <fmt/core.h>

#include <cctype>
#include <map>
#include <queue>

#include "apps/formats/utf8_decoder.hpp"
#include "apps/formats/words.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/processes.hpp"
#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

using formats::quote;

constexpr int most_cores = 100'000;
constexpr int last_port = 65535;
constexpr std::size_t largest_hostfile = std::size_t{64} << 20;

[[noreturn]] void reject(std::string_view where, const std::string& cause) {
  throw Error(Status::bad_input, fmt::format("{}: {}", where, cause));
}

std::vector<std::string_view> words_of(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> words = split(text, separators);
  std::erase(words, "");
  return words;
}

int parse_cores(std::string_view text, std::string_view where) {
  const int cores = parse_number<int>(text).value_or(0);
  if (cores < 1 || cores > most_cores) {
    reject(where, fmt::format("{} is not a number of cores from 1 to {}", quote(text), most_cores));
  }
  return cores;
}

/// Parses "name" or "name:cores". The name goes to ssh, and must not read as an option or command.
HostEntry parse_host(std::string_view text, std::string_view where) {
  const std::size_t colon = text.find(':');
  const std::string_view name = text.substr(0, colon);
  const auto is_legal = [](unsigned char c) {
    return (c < 128 && std::isalnum(c) != 0) || c == '.' || c == '-' || c == '_' || c == '@';
  };
  if (name.empty() || name.starts_with('-') || !std::all_of(name.begin(), name.end(), is_legal)) {
    reject(where, quote(name) + " is not a host name");
  }
  return {std::string(name),
          colon == std::string_view::npos ? 0 : parse_cores(text.substr(colon + 1), where)};
}

/// Applies one key=value of a host file's line. Accepts all of Open MPI's spellings of each key.
void apply_setting(HostEntry& host, std::string_view given, std::string_view value,
                   std::string_view where) {
  std::string key = formats::lower_case(given);
  std::replace(key.begin(), key.end(), '-', '_');
  const auto is_count = [](std::string_view word) {
    return word == "slots" || word == "cpu" || word == "count";
  };
  const bool is_limit = (key.starts_with("max_") && is_count(key.substr(4))) ||
                        (key.ends_with("_max") && is_count(key.substr(0, key.size() - 4)));
  if (is_count(key) || is_limit) {
    const int cores = parse_cores(value, where);
    if (!is_limit || host.cores == 0) host.cores = cores;
  } else if (key == "port") {
    host.port = parse_number<int>(value).value_or(0);
    if (host.port < 1 || host.port > last_port)
      reject(where, fmt::format("{} is not a port from 1 to {}", quote(value), last_port));
  } else if ((key == "username" || key == "user_name") && !value.empty()) {
    const std::string bare = host.name.substr(host.name.rfind('@') + 1);
    host.name = parse_host(fmt::format("{}@{}", value, bare), where).name;
  } else {
    reject(where,
           "expected slots=N, port=N or username=U after the host's name, not " + quote(given));
  }
}

/// If any host is repeated, an entry without a count stands for one core, and repeats add up.
Hosts merge_repeats(const Hosts& entries, std::string_view where) {
  if (entries.empty()) reject(where, "names no host");
  Hosts hosts;
  std::map<std::string_view, std::size_t> positions;
  for (const HostEntry& entry : entries) {
    const auto [position, is_new] = positions.try_emplace(entry.name, hosts.size());
    if (is_new) hosts.push_back({entry.name});
    HostEntry& host = hosts[position->second];
    host.cores = std::min(most_cores, host.cores + std::max(1, entry.cores));
    if (entry.port == 0) continue;
    if (host.port != 0 && host.port != entry.port) {
      reject(where, fmt::format("{} has the ports {} and {}, and Open MPI would take them for one "
                                "host: give each a name of its own in ~/.ssh/config",
                                host.name, host.port, entry.port));
    }
    host.port = entry.port;
  }
  return hosts.size() == entries.size() ? entries : hosts;
}

std::string read_text(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) reject(path, std::strerror(errno));
  std::string text;
  char buffer[1 << 14];
  for (ssize_t size = 0; (size = read(file.get(), buffer, sizeof buffer)) != 0;) {
    if (size < 0) reject(path, std::strerror(errno));
    text.append(buffer, static_cast<std::size_t>(size));
    if (text.size() > largest_hostfile) reject(path, "is over 64 MiB, too large for a host file");
  }
  text = formats::Utf8Decoder().decode(std::move(text));
  return text.starts_with("\xEF\xBB\xBF") ? text.substr(3) : text;  // The byte-order mark.
}

/// Places `count` units of `size` ranks, and returns each rank's host. A unit goes to the host that
/// then has the fewest ranks per core. `loads` counts the ranks on each host, and is updated.
/// No host gets over `most` ranks.
std::vector<int> balance(int count, int size, const std::vector<int>& cores,
                         std::vector<int>& loads, int most) {
  using Choice = std::pair<double, std::size_t>;
  std::priority_queue<Choice, std::vector<Choice>, std::greater<>> choices;
  const auto add_choice = [&](std::size_t host) {
    if (loads[host] + size <= most)
      choices.emplace(static_cast<double>(loads[host] + size) / cores[host], host);
  };
  for (std::size_t host = 0; host < cores.size(); ++host) add_choice(host);
  std::vector<int> ranks;
  for (int unit = 0; unit < count; ++unit) {
    const std::size_t host = choices.top().second;
    choices.pop();
    loads[host] += size;
    add_choice(host);
    ranks.insert(ranks.end(), static_cast<std::size_t>(size), static_cast<int>(host));
  }
  std::sort(ranks.begin(), ranks.end());
  return ranks;
}

}  // namespace

Hosts parse_host_list(std::string_view list) {
  Hosts entries;
  for (const std::string_view entry : split(list, ",")) {
    const std::vector<std::string_view> words = words_of(entry, " \t\n");
    entries.push_back(parse_host(words.size() == 1 ? words.front() : entry, "--hosts"));
  }
  return merge_repeats(entries, "--hosts");
}

Hosts read_hostfile(const std::string& path) {
  const std::string text = read_text(path);
  const bool has_newlines = text.find('\n') != std::string::npos;
  Hosts entries;
  int number = 0;
  for (const std::string_view line : split(text, has_newlines ? "\n" : "\r")) {
    const std::string where = fmt::format("{}:{}", path, ++number);
    const std::vector<std::string_view> words = words_of(line.substr(0, line.find('#')), " \t\r=");
    if (words.empty()) continue;
    HostEntry host = parse_host(words.front(), where);
    for (std::size_t i = 1; i < words.size(); i += 2)
      apply_setting(host, words[i], i + 1 < words.size() ? words[i + 1] : "", where);
    entries.push_back(std::move(host));
  }
  return merge_repeats(entries, path);
}

bool is_this_machine(const Hosts& hosts) {
  if (hosts.size() != 1) return hosts.empty();
  const std::string own_name = host_name();
  const std::string& name = hosts.front().name;
  return name == "localhost" || name == "127.0.0.1" || name == own_name ||
         name == split(own_name, ".").front();
}

std::vector<int> assign_ranks(const std::vector<int>& cores, int ranks, int slot_size, int spares,
                              int checksums) {
  const int busy = ranks - spares;
  // The ranks of a slot share a host, unless that would leave half of the hosts idle.
  const bool whole = busy % slot_size == 0 && busy / slot_size > std::ssize(cores) / 2;
  const int unit = whole ? slot_size : 1;
  std::vector<int> loads(cores.size());
  const bool can_survive_a_host =
      whole && cores.size() >= 3 && busy / unit <= std::ssize(cores) * checksums;
  std::vector<int> hosts =
      balance(busy / unit, unit, cores, loads, can_survive_a_host ? unit * checksums : ranks);
  if (cores.size() < 3) {
    for (const int host : balance(spares, 1, cores, loads, ranks)) hosts.push_back(host);
    return hosts;
  }
  // In a tie the side with rank 0 has the majority, so that rank's host is the last to get a spare.
  std::ranges::reverse(loads);
  const std::vector<int> from_last =
      balance(spares, 1, {cores.rbegin(), cores.rend()}, loads, ranks);
  for (auto host = from_last.rbegin(); host != from_last.rend(); ++host)
    hosts.push_back(static_cast<int>(cores.size()) - 1 - *host);
  return hosts;
}

std::vector<int> cores_of(const Hosts& hosts) {
  const int here = local_cores();
  if (hosts.empty()) return {here};
  std::vector<int> cores;
  cores.reserve(hosts.size());
  for (const HostEntry& host : hosts) cores.push_back(host.cores > 0 ? host.cores : here);
  return cores;
}

}  // namespace hotlu::launcher
