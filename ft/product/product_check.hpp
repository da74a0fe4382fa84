// Freivalds' check of a product against its original operands.
#pragma once

#include "ft/product/operand.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

/// |R x - A (B x) - C x| / (eps K (|A| |B| |x| + |C| |x|)) in inf-norms, for the worse of two
/// random x, where R is the result and K the columns of A, or 256 if that is more. The entries of x
/// are inverse to `column_sizes`, so that every column counts alike. Collective.
template <class T>
double check_product(Attempt& attempt, ProductOperands<T>& operands, FormedSource<T>& result,
                     const std::vector<kernels::Extended>& column_sizes);

}  // namespace hotlu::ft
