// What Open MPI prints about a dead rank, which the job survives and tells of in its own words.
#pragma once

#include <string>
#include <string_view>

namespace hotlu::launcher {

/// Open MPI writes each message at once, so `text`, one read from a pipe, holds it whole or not at
/// all.
std::string without_noise(std::string_view text);

}  // namespace hotlu::launcher
