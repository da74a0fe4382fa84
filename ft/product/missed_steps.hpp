// A tile column of C that was lost begins anew with the step that the job has reached. This file
// adds the earlier steps, from the restored A and B.
#pragma once

#include "codelets/local_product.hpp"
#include "ft/program/coded_matrix.hpp"

namespace hotlu::ft {

/// Each slot multiplies its own tile columns of A with their rows of B, and the products are summed
/// along the process row. So A stays where it is, and all slots share the work.
///
/// `work` must be at rest, at its end or at a stop. If the attempt is cut short, the steps that
/// were added stay added. Collective.
template <class T>
void add_missed_steps(Attempt& attempt, const MatrixPlan& work, const Tiling& rows,
                      codelets::LocalProduct<T>& local);

}  // namespace hotlu::ft
