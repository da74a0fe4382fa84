// This machine's name, processors and network devices.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace hotlu::launcher {

std::string host_name();

/// The cores (not hardware threads) that this process may use, within its cgroup's CPU quota.
int local_cores();

/// The hardware threads of one core.
int threads_per_core();

/// Such as "AMD EPYC 7763 64-Core Processor".
std::string cpu_model();

/// The devices that are up and have an IPv4 address.
std::vector<std::string> active_devices();

/// UCX 1.13 takes every device to reach every host, even a bridge such as docker0 that has only
/// this host's containers on it. This is a value for UCX_NET_DEVICES that leaves those out; it is
/// empty if there are none, or no others. `root` is where sys/ is found.
std::string without_private_bridges(const std::vector<std::string>& devices,
                                    const std::filesystem::path& root = "/");

}  // namespace hotlu::launcher
