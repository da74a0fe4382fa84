#include "ft/scaling.hpp"

#include "ft/collectives.hpp"
#include "ft/column_tasks.hpp"
#include "ft/dense.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

/// Runs body(group, first column in the matrix, view) on this rank's loaded columns, less the
/// padding.
template <class T, class Body>
void for_loaded_columns(Attempt& attempt, codelets::LocalMatrix<T>& tiles, const Seat& seat,
                        const Body& body) {
  const Problem& problem = attempt.plan().problem;
  const Tiling& tiling = problem.tiling;
  run_on_columns(attempt, tiles, codelets::kScale, Step(0), tiling.groups(), [&](Group g) {
    const std::optional<Step> k = problem.step_of(g, Position(seat.slot.value));
    if (!k) return;
    const Index first = tiling.first_index(*k);
    const auto column = tiles.view(seat.row, g).top(tiling.rows_without_padding(seat.row));
    body(g, first, column.col_range(0, std::min(tiling.nb, tiling.n - first)));
  });
}

double check_sums(std::span<const double> sums, const std::string& line) {
  const auto name = [&](auto found) {
    return line + ' ' + std::to_string(found - sums.begin() + 1);
  };
  const auto infinite = std::ranges::find_if(sums, [](double sum) { return !std::isfinite(sum); });
  if (infinite != sums.end())
    throw Error(Status::bad_input,
                name(infinite) + " of the matrix is not finite, or its sum overflows");
  const auto zero = std::ranges::find(sums, 0.0);
  if (zero != sums.end())
    throw Error(Status::singular, "the matrix is singular: " + name(zero) + " is zero");
  return std::ranges::max(sums);
}

}  // namespace

template <class T>
Survey survey(Attempt& attempt, codelets::LocalMatrix<T>& tiles) {
  const Tiling& tiling = attempt.plan().problem.tiling;
  Dense<double> sums{tiling.n, 2};
  double* const column_sums = sums.view().column(0);
  double* const row_sums = sums.view().column(1);

  if (const std::optional<Seat> seat = attempt.plan().seat_of(attempt.self())) {
    Dense<double> by_group{tiling.rows_without_padding(seat->row), tiling.groups().size()};
    for_loaded_columns(attempt, tiles, *seat, [&](Group g, Index first, kernels::View<T> column) {
      kernels::sum_magnitudes(column, by_group.view().column(g.value), column_sums + first);
    });
    for (Index g = 0; g < by_group.cols; ++g) {
      tiling.for_each_run(seat->row, 0, by_group.rows, [&](Index local, Index global, Index count) {
        for (Index i = 0; i < count; ++i) row_sums[global + i] += by_group.view()(local + i, g);
      });
    }
  }
  reduce(attempt, sums.values);

  const auto n = static_cast<std::size_t>(tiling.n);
  Survey result{check_sums({column_sums, n}, "column"), check_sums({row_sums, n}, "row")};
  for (const double sum : std::span(column_sums, n)) {
    result.scales.push_back(
        std::ldexp(1.0, -std::max(std::ilogb(sum), std::numeric_limits<double>::min_exponent)));
  }
  return result;
}

template <class T>
void scale_columns(Attempt& attempt, codelets::LocalMatrix<T>& tiles,
                   const std::vector<double>& scales) {
  const std::optional<Seat> seat = attempt.plan().seat_of(attempt.self());
  if (!seat) return;
  for_loaded_columns(attempt, tiles, *seat, [&](Group, Index first, kernels::View<T> column) {
    for (Index col = 0; col < column.cols; ++col) {
      const double scale = scales[static_cast<std::size_t>(first + col)];
      for (T& entry : std::span(column.column(col), static_cast<std::size_t>(column.rows)))
        entry *= scale;
    }
  });
}

template Survey survey(Attempt&, codelets::LocalMatrix<double>&);
template Survey survey(Attempt&, codelets::LocalMatrix<Complex>&);
template void scale_columns(Attempt&, codelets::LocalMatrix<double>&, const std::vector<double>&);
template void scale_columns(Attempt&, codelets::LocalMatrix<Complex>&, const std::vector<double>&);

}  // namespace hotlu::ft
