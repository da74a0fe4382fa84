// The folder in which StarPU keeps what it has measured about each host.
#pragma once

#include <filesystem>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::runtime {

/// Picks and makes the folder, and has StarPU use it. StarPU itself would take an empty variable
/// for a path, and abort where it cannot write. Throws Error if there is no place for it.
std::filesystem::path choose_calibration_folder();

/// Locks this host's files in `folder` against other processes, until the descriptor is closed.
Descriptor lock_calibration(const std::filesystem::path& folder, bool to_write);

}  // namespace hotlu::runtime
