// The folder in which StarPU keeps what it has measured about each host.
#pragma once

#include <filesystem>

#include "hotlu/detail/descriptor.hpp"

namespace hotlu::runtime {

/// Picks and creates the folder, and makes StarPU use it. Left alone, StarPU would take an empty
/// environment variable for a path, and abort where it cannot write. Throws Error if no folder can
/// be written.
std::filesystem::path choose_calibration_folder();

/// Locks this host's files in `folder` against other processes, until the descriptor is closed.
Descriptor lock_calibration(const std::filesystem::path& folder, bool to_write);

}  // namespace hotlu::runtime
