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

/// A value for UCX_NET_DEVICES that leaves out bridges such as docker0, which reach only this
/// host's containers. UCX 1.13 assumes that every device reaches every host. Empty if there is no
/// such bridge, or no other device. `root` is the folder that holds sys/.
std::string without_private_bridges(const std::vector<std::string>& devices,
                                    const std::filesystem::path& root = "/");

}  // namespace hotlu::launcher
