#include "ft/session/trial.hpp"

#include "codelets/codelets.hpp"
#include "kernels/blas.hpp"
#include "runtime/busy_clock.hpp"

namespace hotlu::ft {
namespace {

template <class T>
double measure_pace(Index depth) {
  constexpr Index kSide = 256;
  constexpr double kSeconds = 0.1;
  const std::vector<T> a(static_cast<std::size_t>(kSide * depth), 1);
  std::vector<T> c(kSide * kSide);
  const double began = runtime::busy_time();
  double flops = 0;
  do {
    kernels::gemm<T>(1, kernels::Op::none, kernels::packed(a.data(), kSide, depth),
                     kernels::packed(a.data(), depth, kSide),
                     kernels::packed(c.data(), kSide, kSide));
    flops += static_cast<double>(2 * kSide * kSide * depth);
  } while (runtime::busy_time() < began + kSeconds);
  return (runtime::busy_time() - began) / flops;
}

}  // namespace

runtime::Task trial_task(const Problem& problem, const std::function<void(double)>& done) {
  const auto pace = std::make_shared<double>();
  const auto measure = problem.entries.scalar >= ScalarType::real_single ? measure_pace<float>
                                                                         : measure_pace<double>;
  return {.codelet = &codelets::kCheck,
          .body = [=, depth = std::min(problem.tiling.nb, Index{512})] { *pace = measure(depth); },
          .done = [=] { done(*pace); }};
}

}  // namespace hotlu::ft
