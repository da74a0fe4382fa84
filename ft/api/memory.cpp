// The public estimates of the memory that a rank needs.
#include "ft/api/settings.hpp"
#include "ft/solve/linear_system.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu {

using namespace ft;

constexpr double kProgramBytes = 50e6;

// In mixed precision there is a copy of A beside the factors, which is more than a fall back takes.
template <Scalar T>
double bytes_per_rank(Index rows, Index cols, Index right_hand_sides, const Options& options) {
  constexpr double kWholeCopies = 2;  // B and X.
  constexpr double kWorkingCopies = 12;
  const bool is_mixed = options.mixed_precision && !kernels::is_single<T>;
  const Index n = std::min(rows, cols);
  const Index height = std::max(rows, cols) + (options.ridge > 0 ? n : 0);
  const Problem problem = Settings({}, 0).problem(options, height, n, 1, kernels::is_single<T>);
  const Tiling& tiling = problem.tiling;
  const auto real = [](Index count) { return static_cast<double>(count); };
  const double panels =
      buffer_panels(options, std::min(problem.tuning.lookahead, tiling.end().value));
  const double share_kept = options.method == Method::cholesky
                                ? 0.5 + 0.5 / real(std::max(tiling.groups().size(), Index{1}))
                                : 1;
  const Index at_once =
      most_columns_at_once(tiling.group_width, options.method, std::max(height, Index{1}));
  const double entries =
      share_kept * (is_mixed ? 1.5 : 1) * real(tiling.local_rows(Row(0))) *
          real((tiling.nb + (problem.protection.verifies ? 1 : 0)) * tiling.groups().size()) +
      panels * real(tiling.padded_rows()) * real(tiling.nb) +
      real(height) * (kWholeCopies * real(right_hand_sides) +
                      kWorkingCopies * real(std::min(right_hand_sides, at_once)));
  return kProgramBytes + entries * sizeof(T);
}

template <Scalar T>
double bytes_per_rank(Index n, Index right_hand_sides, const Options& options) {
  return bytes_per_rank<T>(n, n, right_hand_sides, options);
}

double bytes_per_rank(Index n, Index right_hand_sides, bool is_complex, const Options& options) {
  return is_complex ? bytes_per_rank<Complex>(n, right_hand_sides, options)
                    : bytes_per_rank<double>(n, right_hand_sides, options);
}

template <Scalar T>
double bytes_per_rank_to_multiply(Index m, Index k, Index n, const Options& options) {
  const Problem problem = Settings({}, 0).product(options, {m, k, n}, 1);
  const auto real = [](Index count) { return static_cast<double>(count); };
  const double nb = real(problem.tiling.nb);
  const double rows = real(ceil_div(m, options.grid.rows));
  const double inner = real(problem.tiling.rows_without_padding(Row(0)));
  const double cols = real((problem.further_nb + (problem.protection.verifies ? 1 : 0)) *
                           problem.further_groups().size());
  const double in_flight = real(4 + std::min(problem.tuning.lookahead, problem.tiling.end().value));
  const double entries = rows * nb * real(problem.tiling.groups().size()) +
                         (inner + 2 * rows) * cols + in_flight * nb * (rows + cols);
  return kProgramBytes + entries * sizeof(T);
}

#define INSTANTIATE(T)                                                    \
  template double bytes_per_rank<T>(Index, Index, const Options&);        \
  template double bytes_per_rank<T>(Index, Index, Index, const Options&); \
  template double bytes_per_rank_to_multiply<T>(Index, Index, Index, const Options&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu
