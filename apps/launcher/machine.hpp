// What this machine has to offer.
#pragma once

#include <filesystem>
#include <string>

namespace hotlu::launcher {

/// The cores (not hardware threads) that this process may use, within its cgroup's CPU quota.
int local_cores();

/// Such as "AMD EPYC 7763 64-Core Processor".
std::string cpu_model();

/// Bytes that can be allocated without swapping, within the limits of this process's cgroups.
/// `root` is where proc/ and sys/ are found.
double available_memory(const std::filesystem::path& root = "/");

}  // namespace hotlu::launcher
