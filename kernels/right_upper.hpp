// The solve for L, by a vector kernel of hotlu's own where that pays.
#pragma once

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// B = B inv(U), for a tall B. The reciprocals of U's diagonal must be finite.
template <class T>
void solve_right_upper(Input<T> u, View<T> b);

}  // namespace hotlu::kernels
