// Whether hotlu's own vector kernels may run, and on which vectors.
#pragma once

#include <cstdlib>
#include <string_view>

#include "kernels/view.hpp"

namespace hotlu::kernels {

/// The bytes of a vector register, as a type.
template <Index kBytes>
using VectorBytes = std::integral_constant<Index, kBytes>;

/// 64 with AVX-512, 32 with AVX2 and FMA, and else 0. HOTLU_KERNELS=avx2 allows no more than 32.
/// HOTLU_KERNELS=blas turns the kernels off, so that CBLAS does all the heavy arithmetic.
inline Index vector_bytes() {
#ifdef __x86_64__
  static const Index bytes = [] {
    const char* const variable = std::getenv("HOTLU_KERNELS");
    const std::string_view choice = variable == nullptr ? "" : variable;
    if (choice == "blas" || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
      return 0;
    return choice != "avx2" && __builtin_cpu_supports("avx512f") ? 64 : 32;
  }();
  return bytes;
#else
  return 0;
#endif
}

inline bool uses_own_kernels() { return vector_bytes() > 0; }

#ifdef __x86_64__

// `flatten` inlines all of the kernel, which is how its one source is compiled for each target.
template <class Kernel>
[[gnu::target("avx2,fma"), gnu::flatten]] void run_on_avx2(const Kernel& kernel) {
  kernel(VectorBytes<32>());
}

template <class Kernel>
[[gnu::target("avx2,fma,avx512f"), gnu::flatten]] void run_on_avx512(const Kernel& kernel) {
  kernel(VectorBytes<64>());
}

/// Calls kernel(VectorBytes), compiled for this processor. Only if `uses_own_kernels`.
template <class Kernel>
void run_on_vectors(const Kernel& kernel) {
  vector_bytes() == 64 ? run_on_avx512(kernel) : run_on_avx2(kernel);
}

#else

template <class Kernel>
void run_on_vectors(const Kernel& /*kernel*/) {
  std::abort();
}

#endif

/// Runs plain loops, which the compiler vectorizes, on the widest vectors that are allowed.
template <class Loops>
void vectorize(const Loops& loops) {
  uses_own_kernels() ? run_on_vectors([&](auto) { loops(); }) : loops();
}

}  // namespace hotlu::kernels
