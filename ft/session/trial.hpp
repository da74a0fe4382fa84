// A short product by which an idle rank shows how fast it computes.
#pragma once

#include "ft/plan/problem.hpp"
#include "runtime/executor.hpp"

namespace hotlu::ft {

/// The product is as deep as the problem's updates, and in their precision. `done` is given the
/// pace, as a PaceWatch has it.
runtime::Task trial_task(const Problem& problem, const std::function<void(double)>& done);

}  // namespace hotlu::ft
