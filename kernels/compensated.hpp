// A matrix product that carries each sum in two doubles (Ogita, Rump and Oishi, 2005). In vector
// registers it runs at the speed of memory, while `long double` is several times slower.
#pragma once

#include "kernels/own_kernels.hpp"
#include "kernels/wide.hpp"

namespace hotlu::kernels {

/// As add_wide_product, for terms that are far from overflow and underflow. Call it only if
/// `uses_own_kernels`.
template <class T>
void add_compensated_product(Input<T> a, Input<T> x, View<Wide<T>> y, View<Extended> s);

}  // namespace hotlu::kernels
