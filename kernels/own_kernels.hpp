// Whether hotlu's own vector kernels may run.
#pragma once

#include <cstdlib>
#include <string_view>

/// Marks a function that is called only if `uses_own_kernels`.
#ifdef __x86_64__
#define HOTLU_AVX2 [[gnu::target("avx2,fma")]]
#else
#define HOTLU_AVX2
#endif

namespace hotlu::kernels {

/// The kernels need AVX2 and FMA. HOTLU_KERNELS=blas turns them off, so that CBLAS does all the
/// heavy arithmetic.
inline bool uses_own_kernels() {
#ifdef __x86_64__
  static const char* const choice = std::getenv("HOTLU_KERNELS");
  static const bool uses_own = (choice == nullptr || std::string_view(choice) != "blas") &&
                               __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  return uses_own;
#else
  return false;
#endif
}

}  // namespace hotlu::kernels
