// What this machine has to offer.
#pragma once

#include <string>

namespace hotlu::launcher {

/// The cores (not hardware threads) that this process may use, within its cgroup's CPU quota.
int local_cores();

/// Such as "AMD EPYC 7763 64-Core Processor".
std::string cpu_model();

}  // namespace hotlu::launcher
