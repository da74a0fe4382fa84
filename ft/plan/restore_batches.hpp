// Which missing shares are made on which slots, and in what order.
#pragma once

#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

/// Gives each lost share to a slot that holds no share of that group.
std::vector<RestoreBatch> plan_restores(const MatrixPlan& plan);

/// With no spare left, a lost column takes the place of one of its group's checksums.
std::vector<RestoreBatch> plan_conversions(const MatrixPlan& plan);

/// Fills the empty rows of each broken slot that has got a rank for every row.
std::vector<RestoreBatch> plan_row_decodes(const MatrixPlan& plan);

}  // namespace hotlu::ft
