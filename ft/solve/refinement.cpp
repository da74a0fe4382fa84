// A column is refined in two stages. First its large entries converge, as in any refinement. But
// the rounding error of a large entry would be corrected anew at every step, and each correction
// leaves a little of itself in the small entries. So the second stage corrects only for the
// entries of the residual that exceed their own rounding, which settles the rest from the top down.
#include "ft/solve/refinement.hpp"

#include <limits>
#include <numeric>

#include "ft/program/parallel.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

using kernels::abs1;
using kernels::larger;
using kernels::largest_entry;

constexpr int kMostFirstStageSteps = 10;
constexpr int kMostStepsInMixedPrecision = 30;  // Of the first stage, as in LAPACK's dsgesv.
constexpr int kMostSteps = 60;  // A step of the second stage settles about twelve decades of x.

template <class Vector>
decltype(auto) at(Vector& values, Index i) {
  return values[static_cast<std::size_t>(i)];
}

std::vector<Index> first_columns(Index count) {
  std::vector<Index> columns(static_cast<std::size_t>(count));
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

}  // namespace

void Errors::merge(const Errors& other) {
  backward = larger(backward, other.backward);
  scaled_residual = larger(scaled_residual, other.scaled_residual);
  rounding = std::max(rounding, other.rounding);
  uncertainty.resize(std::max(uncertainty.size(), other.uncertainty.size()));
  std::ranges::transform(other.uncertainty, uncertainty, uncertainty.begin(), larger<Extended>);
}

template <class T>
struct Refinement<T>::Progress {
  int steps = 0;
  bool is_in_first_stage = true;
  double change = 1;                 ///< The size of the last correction, divided by that of x.
  double contraction = kEpsilon<T>;  ///< The fraction of a correction that is wrong.
  Extended least_excess = std::numeric_limits<Extended>::infinity();
  int setbacks = 0;
};

/// One column of B - A X, which overwrites the column of A X.
template <class T>
template <class Sum>
class Refinement<T>::Residual {
 public:
  Residual(const Scaling& scaling, const Product<Sum>& product, Index i, const T* b)
      : scaling_(scaling),
        n_(product.values.view.rows),
        r_(product.values.view.column(i)),
        b_(b),
        magnitudes_(product.magnitudes.view.column(product.factors.empty() ? i : 0)),
        factor_(product.factors.empty() ? 1 : at(product.factors, i)) {
    for (Index row = 0; row < n_; ++row) r_[row] = Sum(b[row]) - r_[row];
  }

  /// Says whether the column takes another step. If so, leaves that step's right-hand side in `r_`.
  bool goes_on(Progress& progress, bool must) const {
    if (!std::all_of(r_, r_ + n_, [](Sum entry) { return std::isfinite(abs1(entry)); }))
      return false;
    if (must || progress.is_in_first_stage) return true;

    Extended excess = 0;
    for (Index row = 0; row < n_; ++row) {
      if (!is_rounding(row)) excess = larger(excess, abs1(r_[row]) * at(scaling_.rows, row));
    }
    if (excess > progress.least_excess / 2) ++progress.setbacks;
    progress.least_excess = std::min(progress.least_excess, excess);
    if (excess == 0 || progress.setbacks == 2 || progress.steps == kMostSteps) return false;
    for (Index row = 0; row < n_; ++row) {
      if (is_rounding(row)) r_[row] = 0;
    }
    return true;
  }

  void add_to(Errors& errors, const T* x) const {
    const auto norm = [&](const auto* column) {
      return largest_entry<Extended>(kernels::packed(column, n_, 1));
    };
    const Extended norm_x = norm(x);
    const Extended norm_r = norm(r_);
    errors.rounding = std::max(errors.rounding, kRounding);
    if (norm_x == 0 && norm_r == 0) return;

    const Extended scale = scaling_.norm_inf * norm_x + norm(b_);
    errors.scaled_residual =
        larger(errors.scaled_residual,
               static_cast<double>(norm_r / (scale * kEpsilon<T> * static_cast<Extended>(n_))));
    Extended* const uncertainty = errors.uncertainty.data();
    // Divisions are slow, so one is done only for a new maximum. A NaN counts as a new maximum.
    for (Index row = 0; row < n_; ++row) {
      const Extended error = abs1(r_[row]);
      const Extended of_row = size(row);
      if (!(error < errors.backward * of_row))
        errors.backward = larger(errors.backward, static_cast<double>(error / of_row));
      // A and B themselves are known only to their last digit.
      const Extended doubt = error + 2 * kEpsilon<T> * of_row;
      if (uncertainty != nullptr && !(doubt < uncertainty[row] * norm_x))
        uncertainty[row] = larger(uncertainty[row], doubt / norm_x);
    }
  }

 private:
  /// The rounding error in an entry of the residual, as a fraction of its `size`.
  static constexpr double kRounding = (std::is_same_v<Sum, T> ? 32 : 4) * kEpsilon<T>;

  /// An entry of |A| |x| + |b|. An entry of x that underflows counts as the least normal number.
  Extended size(Index row) const {
    return Extended{magnitudes_[row]} * factor_ + abs1(kernels::Wide<T>(b_[row])) +
           at(scaling_.row_sums, row) * std::numeric_limits<kernels::Real<T>>::min();
  }
  bool is_rounding(Index row) const { return abs1(r_[row]) <= kRounding * size(row); }

  const Scaling& scaling_;
  Index n_;
  Sum* r_;
  const T* b_;
  const kernels::Real<Sum>* magnitudes_;
  kernels::Real<Sum> factor_;
};

template <class T>
Refinement<T>::Refinement(Attempt& attempt, Original<T>& a, const Factors& factors,
                          const Factorization<T>& method, kernels::Op op, const Partition& owners,
                          kernels::Input<T> b, bool wants_uncertainty)
    : attempt_(attempt),
      a_(a),
      op_(op),
      scaling_(factors.scaling.of(op)),
      solve_(method.solver(attempt, factors)),
      are_factors_single_(factors.is_lowered || kernels::is_single<T>),
      padded_(factors.padded()),
      owners_(owners),
      b_(b),
      wants_uncertainty_(wants_uncertainty),
      x_(solve_scaled<T>(owners, b, first_columns(b.cols))) {}

// A column of R B is also brought into range, by a power of two of its own.
template <class T>
template <class Entry>
Packed<T> Refinement<T>::solve_scaled(const Partition& owners, kernels::View<const Entry> b,
                                      const std::vector<Index>& columns) const {
  using Wide = kernels::Wide<T>;
  const int highest_exponent = are_factors_single_ ? 60 : 900;
  Packed<T> y(padded_, std::ssize(columns));
  std::vector<Extended> shifts(columns.size());
  in_parallel(attempt_, y.view.cols, b.rows, [&](Range<Index> part) {
    for (const Index i : part) {
      const Entry* const side = b.column(at(columns, i));
      const auto scaled = [&](Index row) { return Wide(side[row]) * at(scaling_.rows, row); };
      Extended largest = 0;
      for (Index row = 0; row < b.rows; ++row) largest = std::max(largest, abs1(scaled(row)));
      const int exponent = std::isnormal(largest) ? std::ilogb(largest) : 0;
      const Extended shift = std::ldexp(1.0L, std::clamp(exponent, 0, highest_exponent) - exponent);
      for (Index row = 0; row < b.rows; ++row) y.view(row, i) = static_cast<T>(scaled(row) * shift);
      at(shifts, i) = shift;
    }
  });
  solve_(op_, owners, y.view);
  in_parallel(attempt_, y.view.cols, b.rows, [&](Range<Index> part) {
    for (const Index i : part) {
      const Extended back = 1 / at(shifts, i);
      for (Index row = 0; row < b.rows; ++row) {
        T& entry = y.view(row, i);
        entry = static_cast<T>(Wide(entry) * (at(scaling_.columns, row) * back));
      }
    }
  });
  return y;
}

/// op(A) times the given columns of this rank's part of X.
template <class T>
AnyProduct<T> Refinement<T>::multiply(const Partition& owners, const std::vector<Index>& columns,
                                      Magnitudes magnitudes) const {
  if (std::ssize(columns) == b_.cols)
    return a_.times(attempt_, op_, scaling_.is_moderate, owners, x(), magnitudes);
  const Packed<T> some(b_.rows, std::ssize(columns));
  for (Index i = 0; const Index col : columns)
    std::copy_n(x().column(col), b_.rows, some.view.column(i++));
  return a_.times(attempt_, op_, scaling_.is_moderate, owners, some.view, magnitudes);
}

/// Turns the product into the residual, and adds the errors of each column i for which
/// is_done(i, residual) holds.
template <class T>
template <class Sum, class IsDone>
void Refinement<T>::assess(const Product<Sum>& product, const std::vector<Index>& columns,
                           Errors& errors, const IsDone& is_done) const {
  std::mutex mutex;
  in_parallel(attempt_, std::ssize(columns), b_.rows, [&](Range<Index> part) {
    Errors own;
    if (wants_uncertainty_) own.uncertainty.resize(static_cast<std::size_t>(b_.rows));
    for (const Index i : part) {
      const Residual<Sum> residual(scaling_, product, i, b_.column(at(columns, i)));
      if (is_done(i, residual)) residual.add_to(own, x().column(at(columns, i)));
    }
    const std::lock_guard lock(mutex);
    errors.merge(own);
  });
}

template <class T>
Errors Refinement<T>::of_all_ranks(Errors errors) const {
  std::vector figures{errors.backward, errors.scaled_residual, errors.rounding};
  reduce(attempt_, figures, larger<double>);
  if (wants_uncertainty_) reduce_long(attempt_, errors.uncertainty, larger<Extended>);
  return {figures[0], figures[1], figures[2], std::move(errors.uncertainty)};
}

template <class T>
Errors Refinement<T>::measure(Magnitudes magnitudes) {
  const std::vector<Index> all = first_columns(b_.cols);
  Errors errors;
  std::visit(
      [&](const auto& product) {
        this->assess(product, all, errors, [](Index, const auto&) { return true; });
      },
      multiply(owners_, all, magnitudes));
  return of_all_ranks(std::move(errors));
}

template <class T>
double Refinement<T>::first_change() {
  const std::vector<Index> all = first_columns(b_.cols);
  Errors ignored;
  const auto solve_for_residual = [&]<class Sum>(const Product<Sum>& product) {
    assess(product, all, ignored, [](Index, const Residual<Sum>&) { return false; });
    return solve_scaled<Sum>(owners_, product.values.view, all);
  };
  const Packed<T> corrections =
      std::visit(solve_for_residual, multiply(owners_, all, Magnitudes::none));
  std::vector worst{0.0};
  for (const Index col : all) {
    const Extended change =
        scaled_norm(corrections.view.column(col)) / scaled_norm(x().column(col));
    worst[0] = larger(worst[0], static_cast<double>(change));
  }
  reduce(attempt_, worst, larger<double>);
  return worst[0];
}

template <class T>
Errors Refinement<T>::refine(int least, int& steps) {
  Errors errors;
  std::vector<Progress> progress(static_cast<std::size_t>(b_.cols));
  std::vector<Index> active = first_columns(b_.cols);
  Partition owners = owners_;
  for (int step = 0;; ++step, ++steps) {
    const bool must = step < least;
    const bool may_end = !must && std::ranges::any_of(active, [&](Index col) {
      return !at(progress, col).is_in_first_stage;
    });
    const auto solve_for_residual = [&]<class Sum>(const Product<Sum>& product) {
      std::vector<char> goes_on(active.size());
      assess(product, active, errors, [&](Index i, const Residual<Sum>& residual) {
        return !(at(goes_on, i) = residual.goes_on(at(progress, at(active, i)), must));
      });
      std::vector<Index> kept = first_columns(std::ssize(active));
      std::erase_if(kept, [&](Index i) { return !at(goes_on, i); });
      for (Index next = 0; const Index i : kept) at(active, next++) = at(active, i);
      active.resize(kept.size());
      owners = Partition::as_held(attempt_, std::ssize(active));
      if (owners.total() == 0) return Packed<T>();
      return solve_scaled<Sum>(owners, product.values.view, kept);
    };
    const Packed<T> corrections =
        std::visit(solve_for_residual,
                   multiply(owners, active, may_end ? Magnitudes::each : Magnitudes::none));
    if (owners.total() == 0) return of_all_ranks(std::move(errors));

    in_parallel(attempt_, std::ssize(active), b_.rows, [&](Range<Index> part) {
      for (const Index i : part) {
        const Index col = at(active, i);
        correct(at(progress, col), corrections.view.column(i), x_.view.column(col));
      }
    });
  }
}

template <class T>
void Refinement<T>::correct(Progress& progress, const T* correction, T* x) const {
  const Extended size = scaled_norm(correction);
  const double change = size == 0 ? 0 : static_cast<double>(size / scaled_norm(x));
  const bool is_first = progress.steps++ == 0;
  if (is_first && std::isfinite(change)) progress.contraction = std::max(change, kEpsilon<T>);
  // If the matrix is singular to working precision, the corrections do not shrink.
  if (!std::isfinite(change) ||
      (!is_first && progress.is_in_first_stage && change >= progress.change)) {
    progress.is_in_first_stage = false;
    return;
  }
  std::transform(x, x + b_.rows, correction, x, std::plus());

  if (progress.is_in_first_stage) {
    const bool next_would_not_show = change * change <= kEpsilon<T> * progress.change;
    const bool is_mixed = are_factors_single_ && !kernels::is_single<T>;
    // Rounding b to single precision may leave the first x with no digit, though later steps work.
    const bool has_stalled = change > progress.change / 2 && !(is_mixed && is_first);
    const int most = is_mixed ? kMostStepsInMixedPrecision : kMostFirstStageSteps;
    progress.is_in_first_stage = !next_would_not_show && !has_stalled && progress.steps < most;
    progress.change = change;
    return;
  }
  // An entry of x that has no settled digit, and is no larger than the error of this correction, is
  // set to zero. If the true value is zero, as where b is sparse, the entry's rows would otherwise
  // keep a backward error near 1 however small the entry got. If not, the next step restores it.
  const Extended noise = size * std::min(1000 * progress.contraction, 0x1p-6);
  for (Index row = 0; row < b_.rows; ++row) {
    const Extended entry = abs1(x[row]);
    if (entry <= noise * at(scaling_.columns, row) && entry <= 2 * abs1(correction[row]))
      x[row] = 0;
  }
}

/// The largest entry of inv(C) x, the vector that the factors solve for.
template <class T>
Extended Refinement<T>::scaled_norm(const T* x) const {
  Extended largest = 0;
  for (Index row = 0; row < b_.rows; ++row) {
    const Extended entry = abs1(kernels::Wide<T>(x[row]));
    const Extended scale = at(scaling_.columns, row);
    if (!(entry <= largest * scale)) largest = larger(largest, entry / scale);
  }
  return largest;
}

#define INSTANTIATE(T) template class Refinement<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
