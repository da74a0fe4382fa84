// Freivalds' check of a product against its original operands.
#pragma once

#include "ft/product/column_scales.hpp"
#include "ft/product/operand.hpp"

namespace hotlu::ft {

/// |R x - A (B x) - C x| / (eps K (|A| |B| |x| + |C| |x|)) in inf-norms, for the worse of two
/// random x, where R is the result and K two more than the columns of A. The entries of x
/// are inverse to the columns' sizes, so that every column counts alike. Collective.
template <class T>
double check_product(Attempt& attempt, ProductOperands<T>& operands, FormedSource<T>& result,
                     const std::vector<ColumnScale>& scales);

}  // namespace hotlu::ft
