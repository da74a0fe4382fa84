// A column is refined in two stages. First its large entries converge, as in any refinement. But
// the rounding error of a large entry would be corrected anew at every step, and each correction
// leaves a little of itself in the small entries. So the second stage corrects only for the
// entries of the residual that exceed their own rounding, which settles the rest from the top down.
#include "ft/lu/refinement.hpp"

#include <limits>
#include <numeric>

#include "kernels/elementwise.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

using kernels::abs1;
using kernels::larger;
using kernels::largest_entry;

constexpr int kMostFirstStageSteps = 10;
constexpr int kMostSteps = 60;  // A step of the second stage settles about twelve decades of x.

Extended at(const std::vector<Extended>& values, Index i) {
  return values[static_cast<std::size_t>(i)];
}

template <class T>
Dense<T> select_columns(const Dense<T>& all, const std::vector<Index>& columns) {
  Dense<T> some{all.rows, std::ssize(columns)};
  for (Index i = 0; const Index col : columns) kernels::copy<T>(all.column(col), some.column(i++));
  return some;
}

std::vector<Index> first_columns(Index count) {
  std::vector<Index> columns(static_cast<std::size_t>(count));
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

}  // namespace

template <class T>
struct Refinement<T>::Residual {
  Dense<Wide> values;    ///< B - A X
  Dense<Extended> size;  ///< |A| |X| + |B|
  double rounding;       ///< As a share of `size`.
};

template <class T>
struct Refinement<T>::Progress {
  int steps = 0;
  bool is_in_first_stage = true;
  double change = 1;              ///< The last correction, over x.
  double contraction = kEpsilon;  ///< The share of a correction that is wrong.
  Extended least_excess = std::numeric_limits<Extended>::infinity();
  int setbacks = 0;
};

// A column of R B is also brought into range, by a power of two of its own.
template <class T>
template <class Entry>
Dense<T> Refinement<T>::solve_scaled(const Dense<Entry>& b) const {
  constexpr int kHighestExponent = 900;
  Dense<T> y{b.rows, b.cols};
  std::vector<Extended> shifts;
  for (Index col = 0; col < b.cols; ++col) {
    const auto scaled = [&](Index row) {
      return Wide(b.view()(row, col)) * at(scaling_.rows, row);
    };
    Extended largest = 0;
    for (Index row = 0; row < b.rows; ++row) largest = std::max(largest, abs1(scaled(row)));
    const int exponent = std::isnormal(largest) ? std::ilogb(largest) : 0;
    shifts.push_back(std::ldexp(1.0L, std::clamp(exponent, 0, kHighestExponent) - exponent));
    for (Index row = 0; row < b.rows; ++row)
      y.view()(row, col) = static_cast<T>(scaled(row) * shifts.back());
  }
  y = solve_(y);
  for (Index col = 0; col < b.cols; ++col) {
    const Extended back = 1 / at(shifts, col);
    for (Index row = 0; row < b.rows; ++row) {
      T& entry = y.view()(row, col);
      entry = static_cast<T>(Wide(entry) * (at(scaling_.columns, row) * back));
    }
  }
  return y;
}

template <class T>
Dense<T> Refinement<T>::solve(const Dense<T>& b) const {
  return solve_scaled(b);
}

template <class T>
auto Refinement<T>::residual(const Dense<T>& b, const Dense<T>& x,
                             const std::vector<Index>& columns) const -> Residual {
  const Dense<T> some = select_columns(x, columns);
  const bool by_blas = suits_blas(scaling_, some);
  Product<T> product = multiply_(some, by_blas);
  Residual r{std::move(product.values), std::move(product.magnitudes),
             (by_blas ? 32 : 4) * kEpsilon};
  for (Index i = 0; const Index col : columns) {
    for (Index row = 0; row < b.rows; ++row) {
      const Wide side = b.view()(row, col);
      r.values.view()(row, i) = side - r.values.view()(row, i);
      // An entry of x that underflows is as good as one of the least normal size.
      r.size.view()(row, i) +=
          abs1(side) + at(scaling_.row_sums, row) * std::numeric_limits<double>::min();
    }
    ++i;
  }
  return r;
}

template <class T>
void Refinement<T>::add_errors(Errors& errors, const Residual& residual, Index i,
                               kernels::Input<T> b, kernels::Input<T> x) const {
  const auto norm_x = largest_entry<Extended>(x);
  const auto norm_r = largest_entry<Extended>(residual.values.column(i));
  errors.rounding = std::max(errors.rounding, residual.rounding);
  errors.uncertainty.resize(static_cast<std::size_t>(x.rows));
  if (norm_x == 0 && norm_r == 0) return;

  const Extended scale = scaling_.norm_inf * norm_x + largest_entry<Extended>(b);
  errors.scaled_residual =
      larger(errors.scaled_residual,
             static_cast<double>(norm_r / (scale * kEpsilon * static_cast<Extended>(x.rows))));
  for (Index row = 0; Extended & uncertainty : errors.uncertainty) {
    const Extended error = abs1(residual.values.view()(row, i));
    const Extended size = residual.size.view()(row++, i);
    errors.backward = larger(errors.backward, static_cast<double>(error / size));
    // A and B themselves are known only to their last digit.
    uncertainty = larger(uncertainty, (error + 2 * kEpsilon * size) / norm_x);
  }
}

template <class T>
Errors Refinement<T>::measure(const Dense<T>& b, const Dense<T>& x) const {
  const Residual r = residual(b, x, first_columns(x.cols));
  Errors errors;
  for (Index col = 0; col < x.cols; ++col) add_errors(errors, r, col, b.column(col), x.column(col));
  return errors;
}

template <class T>
Errors Refinement<T>::refine(const Dense<T>& b, Dense<T>& x, int least, int& steps) const {
  Errors errors;
  std::vector<Progress> progress(static_cast<std::size_t>(x.cols));
  const auto progress_of = [&](Index col) -> Progress& {
    return progress[static_cast<std::size_t>(col)];
  };
  for (std::vector<Index> active = first_columns(x.cols);; ++steps) {
    Residual r = residual(b, x, active);
    std::vector<Index> remaining;
    for (Index i = 0; const Index col : active) {
      if (goes_on(progress_of(col), r, i, progress_of(col).steps < least)) {
        kernels::copy<Wide>(r.values.column(i), r.values.column(std::ssize(remaining)));
        remaining.push_back(col);
      } else {
        add_errors(errors, r, i, b.column(col), x.column(col));
      }
      ++i;
    }
    active = std::move(remaining);
    if (active.empty()) return errors;

    r.values.cols = std::ssize(active);
    const Dense<T> corrections = solve_scaled(r.values);
    for (Index i = 0; const Index col : active)
      correct(progress_of(col), corrections.column(i++), x.column(col));
  }
}

// Says whether a column takes another step, and if so leaves the residual that is to be solved for.
template <class T>
bool Refinement<T>::goes_on(Progress& progress, Residual& residual, Index i, bool must) const {
  const kernels::View<Wide> r = residual.values.column(i);
  const auto is_rounding = [&](Index row) {
    return abs1(r(row, 0)) <= residual.rounding * residual.size.view()(row, i);
  };
  Extended excess = 0;
  for (Index row = 0; row < r.rows; ++row) {
    if (!is_rounding(row)) excess = larger(excess, abs1(r(row, 0)) * at(scaling_.rows, row));
  }
  if (!std::isfinite(excess)) return false;
  if (must || progress.is_in_first_stage) return true;

  if (excess > progress.least_excess / 2) ++progress.setbacks;
  progress.least_excess = std::min(progress.least_excess, excess);
  if (excess == 0 || progress.setbacks == 2 || progress.steps == kMostSteps) return false;
  for (Index row = 0; row < r.rows; ++row) {
    if (is_rounding(row)) r(row, 0) = 0;
  }
  return true;
}

template <class T>
void Refinement<T>::correct(Progress& progress, kernels::Input<T> correction,
                            kernels::View<T> x) const {
  const Extended size = scaled_norm(correction);
  const double change = size == 0 ? 0 : static_cast<double>(size / scaled_norm(x));
  const bool is_first = progress.steps++ == 0;
  if (is_first && std::isfinite(change)) progress.contraction = std::max(change, kEpsilon);
  // Of a matrix that is singular to working precision, the corrections do not shrink.
  if (!std::isfinite(change) ||
      (!is_first && progress.is_in_first_stage && change >= progress.change)) {
    progress.is_in_first_stage = false;
    return;
  }
  kernels::axpy<T>(1, correction, x);

  if (progress.is_in_first_stage) {
    const bool next_would_not_show = change * change <= kEpsilon * progress.change;
    const bool has_stalled = change > progress.change / 2;
    progress.is_in_first_stage =
        !next_would_not_show && !has_stalled && progress.steps < kMostFirstStageSteps;
    progress.change = change;
    return;
  }
  // An entry that has no settled digit, and is no larger than the error of this correction, becomes
  // zero. If that is its true value, as where b is sparse, its rows would otherwise keep a backward
  // error near 1 however small it got. If not, the residual brings it back.
  const Extended noise = size * std::min(1000 * progress.contraction, 0x1p-6);
  for (Index row = 0; row < x.rows; ++row) {
    const Extended entry = abs1(x(row, 0));
    if (entry <= noise * at(scaling_.columns, row) && entry <= 2 * abs1(correction(row, 0)))
      x(row, 0) = 0;
  }
}

/// The largest entry of inv(C) x, the vector that the factors solve for.
template <class T>
Extended Refinement<T>::scaled_norm(kernels::Input<T> x) const {
  Extended largest = 0;
  for (Index row = 0; row < x.rows; ++row)
    largest = larger(largest, abs1(Wide(x(row, 0))) / at(scaling_.columns, row));
  return largest;
}

#define INSTANTIATE(T) template class Refinement<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
