// Whether a job outlives deaths that came together and took out more slots than it has checksums.
#pragma once

#include <optional>
#include <vector>

#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

/// Each process row has its own erasure code, and can decode its dead ranks onto free ranks.
struct Mending {
  std::vector<Index> slots;  ///< The broken slots for which there are enough free ranks.
  Index most_in_a_row = 0;   ///< The most ranks that any one process row decodes.
};

/// The oldest `out_before` vacant slots were out already; the latest deaths broke the others.
/// Returns nothing if a process row has lost too many ranks, or if too many slots would stay out.
std::optional<Mending> plan_mending(const Layout& layout, const SlotAssignment& assignment,
                                    Index out_before);

}  // namespace hotlu::model
