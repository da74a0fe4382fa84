#pragma once

#include "ft/session/messages.hpp"

namespace hotlu::ft {

/// The plan that follows `base`, which is the latest that any of the reports has adopted. Its
/// members are those that reported. `age` is how long ago the first of them stopped.
Plan next_plan(const Plan& base, Epoch epoch, const std::map<Rank, Report>& reports, double age);

}  // namespace hotlu::ft
