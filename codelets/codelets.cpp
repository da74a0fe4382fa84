#include "codelets/codelets.hpp"

#include <algorithm>

namespace hotlu::codelets {

int Priorities::level(Index priority, bool urgent) const {
  if (urgent) priority = std::max(priority, panel);
  const std::array<Index, runtime::kPriorityLevels> all{panel,  swap,     trsm,
                                                        update, checksum, rebuild};
  return static_cast<int>(
      std::ranges::count_if(all, [priority](Index other) { return other < priority; }));
}

}  // namespace hotlu::codelets
