// Which missing shares are made on which slots, and in what order.
#pragma once

#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

/// Gives lost shares to the slots that hold none of their group.
std::vector<RestoreBatch> plan_restores(const MatrixPlan& plan);

/// With no spare left, a lost column takes the place of one of its group's checksums.
std::vector<RestoreBatch> plan_conversions(const MatrixPlan& plan);

/// Fills the empty rows of the slots that have a rank in each.
std::vector<RestoreBatch> plan_row_decodes(const MatrixPlan& plan);

}  // namespace hotlu::ft
