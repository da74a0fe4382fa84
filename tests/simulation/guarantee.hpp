// What must be survived, worked out from the ranks that are gone, and not from the column map as
// the plan does it.
#pragma once

#include <span>

#include "ft/plan/plan.hpp"

namespace hotlu::simulation {

Index formed_slots(const ft::MatrixPlan& matrix);

/// `before` is the plan that was in force before `plan`. Throws Violation.
void check_guarantee(const ft::Plan& before, const ft::Plan& plan);

/// An open job's plans keep only the latest losses.
std::span<const ft::Loss> losses_since(const ft::Plan& before, const ft::Plan& plan);

}  // namespace hotlu::simulation
