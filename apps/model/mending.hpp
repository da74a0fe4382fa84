// Whether a job outlives deaths that came together and took out more slots than it has checksums.
#pragma once

#include <optional>
#include <vector>

#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

/// Each process row is a code of its own, so it can decode its own dead onto free ranks.
struct Mending {
  std::vector<Index> slots;  ///< Those that there are free ranks for.
  Index most_in_a_row = 0;   ///< The ranks that the busiest row decodes.
};

/// The oldest `out_before` vacant slots were out already; the deaths broke the others. There is
/// no mending if a row has lost too many ranks, or if too many slots would stay out.
std::optional<Mending> plan_mending(const Layout& layout, const SlotAssignment& assignment,
                                    Index out_before);

}  // namespace hotlu::model
