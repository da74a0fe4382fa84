// The specs of --fail.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// A failure to inject.
struct Fault {
  enum class Kind { kill, hang, wipe, flip };
  enum class Phase { any, encode, panel, broadcast, swap, update, rebuild, solve, write, save };

  Kind kind = Kind::kill;
  Rank rank;
  Step step;
  Phase phase = Phase::any;
  std::optional<double> seconds;
  Index count = 0;  ///< If positive, this many wipes of random ranks at random steps.
  std::uint64_t seed = 0;
  Index after = 0;  ///< How many factorizations and products to skip before striking.
  Index bit = 51;   ///< The bit that a flip changes. 51 is the highest of a double's fraction.
};

/// Parses "KIND:key=value,..." for a job of `ranks` ranks. Throws Error.
Fault parse_fault(const std::string& spec, Index ranks);

}  // namespace hotlu::ft
