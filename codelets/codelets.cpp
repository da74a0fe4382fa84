#include "codelets/codelets.hpp"

#include <algorithm>
#include <array>

namespace hotlu::codelets {

int Priorities::of(Index level, Step step, bool urgent) const {
  constexpr Index kStepsPerLevel = 1 << 24;
  if (urgent) level = std::max(level, panel);
  const std::array levels{panel, swap, trsm, update, checksum, rebuild};
  const Index lower = std::ranges::count_if(levels, [level](Index other) { return other < level; });
  return static_cast<int>((lower + 1) * kStepsPerLevel - std::min(step.value, kStepsPerLevel - 1));
}

}  // namespace hotlu::codelets
