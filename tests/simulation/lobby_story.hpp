// The generations of a job in a folder: the production Lobby and JobFolder on a disk with stale
// listings, among processes that come, die and stop. A generation's work is only a count of beats.
#pragma once

#include <ostream>
#include <set>
#include <string>

#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

/// Returns the rare branches that were reached. `output` may be null. Throws Violation.
std::set<std::string> tell_lobby_story(Random& random, std::ostream* output);

}  // namespace hotlu::simulation
