// Network devices, as getifaddrs and sysfs show them.
#include "apps/launcher/devices.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <ifaddrs.h>
#include <net/if.h>

#include <set>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

namespace fs = std::filesystem;

/// Whether it is a card, or is built on one, as bridges, bonds and VLANs can be.
bool has_hardware(const fs::path& device) {
  std::error_code error;
  for (fs::directory_iterator it(device, error), end; it != end; it.increment(error)) {
    const std::string name = it->path().filename();
    if (name == "device" || (name.starts_with("lower_") && has_hardware(it->path()))) return true;
  }
  return false;
}

}  // namespace

std::vector<std::string> active_devices() {
  ifaddrs* first = nullptr;
  if (getifaddrs(&first) != 0) return {};
  std::set<std::string> names;
  for (const ifaddrs* it = first; it != nullptr; it = it->ifa_next) {
    if (it->ifa_addr == nullptr || it->ifa_addr->sa_family != AF_INET) continue;
    // A second address may be labelled "eth0:1".
    if ((it->ifa_flags & IFF_RUNNING) != 0) names.emplace(split(it->ifa_name, ":").front());
  }
  freeifaddrs(first);
  return {names.begin(), names.end()};
}

std::string without_private_bridges(const std::vector<std::string>& devices, const fs::path& root) {
  std::vector<std::string> kept = devices;
  std::erase_if(kept, [&](const std::string& name) {
    const fs::path device = root / "sys/class/net" / name;
    std::error_code ignored;
    return fs::exists(device / "bridge", ignored) && !has_hardware(device);
  });
  const bool only_loopback = std::count(kept.begin(), kept.end(), "lo") == std::ssize(kept);
  return kept == devices || only_loopback ? "" : fmt::to_string(fmt::join(kept, ","));
}

}  // namespace hotlu::launcher
