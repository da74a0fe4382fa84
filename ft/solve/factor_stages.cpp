// The half of LinearSystem that makes the factors, and decides whether they can be trusted.
#include <random>

#include "ft/solve/condition.hpp"
#include "ft/solve/linear_system.hpp"

namespace hotlu::ft {
namespace {

using kernels::Op;

/// Below this scaled rcond, the rounding of a replacement may be all that hides a zero pivot.
constexpr double kDoubtfulRcond = 64 * kEpsilon<double>;
/// If this fraction of each correction is wrong, refinement takes 26 steps to double precision.
constexpr double kSlowestContraction = 0.25;

[[noreturn]] void refuse_rank() {
  throw Error(
      Status::singular,
      "A does not have full rank, to working precision; a ridge (--ridge) makes up for that");
}

}  // namespace

// A column's replacement by a checksum, or a lower precision, can turn a zero pivot into a tiny
// one, or the reverse. So such rough factors must show that they can be trusted: in double
// precision by their rcond, and in single, where any large matrix has an rcond near epsilon, by
// a trial solve. QR's must show a full rank in any precision.
template <class T>
void LinearSystem<T>::factor(const Resumption& resumption, Seconds& seconds) {
  using Stage = Factors::Stage;
  switch (factors_.stage) {
    case Stage::load: return load(resumption, seconds);
    case Stage::factor: {
      const Stopwatch timed(seconds.all);
      factors_.swaps = commit_on_factors([&](Attempt& attempt) {
        protect_original(attempt);
        return method_->share_swaps(attempt, factors_);
      });
      factors_.stage = Stage::inspect;
      return;
    }
    case Stage::inspect: return inspect();
    case Stage::probe: {
      const Stopwatch timed(seconds.all);
      if (!refinement_converges()) return start_over();
      factors_.stage = stage_after_probe();
      return;
    }
    case Stage::estimate:
      estimate_condition(factors_.estimates_condition);
      if (factors_.method == Method::qr && factors_.tall.ridge == 0 && !has_full_rank())
        return factors_.is_rough() ? start_over() : refuse_rank();
      if (!is_single() && factors_.is_rough() && !(*factors_.scaled_rcond >= kDoubtfulRcond))
        return start_over();
      factors_.stage = Stage::ready;
      return;
    case Stage::ready: return;
  }
}

template <class T>
void LinearSystem<T>::protect_original(Attempt& attempt) {
  if (attempt.plan().matrices.at(factors_.matrix).has_tiles()) a_.source.protect(attempt);
}

template <class T>
void LinearSystem<T>::load(const Resumption& resumption, Seconds& seconds) {
  const Stopwatch timed(seconds.all);
  ++factors_.figures.factorizations;  // Counted first, so that a report includes a failed one.
  factors_.figures.nb = problem_.tiling.nb;
  problem_.resumed = factors_.resumed;
  problem_.tiling.has_spread_padding |= std::ranges::any_of(
      factors_.earlier_mixes,
      [&](const ColumnMix& mix) { return mix.columns.last == problem_.tiling.end(); });
  Scaling scaling;
  factors_.matrix = session_.commit([&](Attempt& attempt) {
    return method_->load(attempt, problem_, factors_, a_, resumption, scaling, seconds.untimed);
  });
  factors_.scaling = std::move(scaling);
  factors_.stage = Factors::Stage::factor;
}

template <class T>
void LinearSystem<T>::inspect() {
  const Method method = factors_.method;
  const auto [found, has_other_upper_triangle] = commit_on_factors([&](Attempt& attempt) {
    const Inspection inspection = method_->inspect(attempt, factors_);
    return std::pair(inspection, method == Method::cholesky && factors_.estimates_condition &&
                                     a_.has_other_upper_triangle(attempt));
  });
  factors_.figures.has_other_upper_triangle = has_other_upper_triangle;
  if (method == Method::qr) factors_.scaling.scaled_norm_one = found.largest;
  if (method == Method::lu) {
    factors_.figures.pivot_growth =
        std::isnan(found.largest) ? HUGE_VAL : found.largest / scaling().scaled_largest;
  }
  factors_.figures.rcond = factors_.scaled_rcond = std::nullopt;
  kernels::Determinant determinant = found.determinant;
  for (const std::vector<Extended>* const scales : {&scaling().rows, &scaling().columns}) {
    for (const Extended scale : *scales) determinant.exponent -= std::ilogb(scale);
  }
  if (method == Method::lu || (method == Method::cholesky && !found.zero_pivot)) {
    factors_.figures.logdet = determinant.log();
    factors_.figures.det_sign = determinant.sign();
  }
  if (!found.zero_pivot) {
    const bool needs_probe = is_single() && factors_.is_rough() && method != Method::qr;
    factors_.stage = needs_probe ? Factors::Stage::probe : stage_after_probe();
    return;
  }
  if (factors_.is_rough()) return start_over();
  if (method == Method::qr) refuse_rank();
  if (method == Method::cholesky) {
    throw Error(Status::singular,
                "the matrix is not positive definite: its leading minor of order " +
                    std::to_string(*found.zero_pivot + 1) + " is not");
  }
  const std::string pivot = "zero pivot in column " + std::to_string(*found.zero_pivot + 1);
  const std::optional<std::string> growth = blame_growth();
  throw Error(Status::singular,
              growth ? pivot + *growth : "the matrix is singular to working precision: " + pivot);
}

template <class T>
Factors::Stage LinearSystem<T>::stage_after_probe() const {
  const bool needs_rcond = factors_.estimates_condition || factors_.method == Method::qr ||
                           (factors_.is_rough() && !is_single());
  return needs_rcond ? Factors::Stage::estimate : Factors::Stage::ready;
}

template <class T>
void LinearSystem<T>::start_over() {
  if (std::exchange(factors_.is_lowered, false)) {
    factors_.figures.fell_back = true;
    factors_.figures.factorizations = 0;
  }
  factors_.stage = Factors::Stage::load;
  factors_.matrix = Call(-1);
  factors_.resumed.reset();
  factors_.swaps.clear();
  factors_.earlier_mixes.clear();
}

// The caller's B might hide that A is singular, so the probe uses a random right-hand side.
template <class T>
bool LinearSystem<T>::refinement_converges() {
  return commit_on_factors([&](Attempt& attempt) {
    const Partition owners = Partition::even(attempt.plan().members, 1);
    const Packed<T> b(order(), owners.of(attempt.self()).size());
    std::mt19937_64 random(1);
    for (Index row = 0; row < b.view.rows * b.view.cols; ++row) {
      const Extended entry = std::ldexp(static_cast<Extended>(random()), -64) - 0.5L;
      b.view(row, 0) =
          static_cast<kernels::Real<T>>(entry / scaling().rows[static_cast<std::size_t>(row)]);
    }
    return Refinement<T>(attempt, a_, factors_, *method_, Op::none, owners, b.view, false)
               .first_change() < kSlowestContraction;
  });
}

template <class T>
void LinearSystem<T>::estimate_condition(bool of_original) {
  // After a replacement, R has a part of A in the columns of its padding.
  const auto size =
      static_cast<std::size_t>(factors_.method == Method::qr ? factors_.padded() : order());
  const std::vector<Extended> ones(size, 1);
  std::vector<Extended> rows = scaling().rows;
  std::vector<Extended> columns = scaling().columns;
  rows.resize(size, 1);
  columns.resize(size, 0);
  std::vector<DiagonalWeights> weights{{ones, ones}};
  if (of_original && !scaling().is_identity) weights.push_back({columns, rows});
  const std::vector<Extended> norms = commit_on_factors([&](Attempt& attempt) {
    return estimate_norms<T>(attempt, factors_, method_->solver(attempt, factors_), Op::none,
                             weights);
  });
  factors_.scaled_rcond = reciprocal(scaling().scaled_norm_one * norms.front());
  if (!of_original) return;
  factors_.figures.rcond = scaling().is_identity ? *factors_.scaled_rcond
                                                 : reciprocal(scaling().norm_one * norms.back());
  if (!factors_.figures.logdet) return;
  // Nothing refines a determinant. The factors are those of a matrix near R A C.
  const double epsilon = is_single() ? kEpsilon<float> : kEpsilon<double>;
  factors_.figures.logdet_error =
      epsilon * (1 / *factors_.scaled_rcond + static_cast<double>(order())) +
      kEpsilon<double> * std::abs(*factors_.figures.logdet);
}

#define INSTANTIATE(T)                                                \
  template void LinearSystem<T>::factor(const Resumption&, Seconds&); \
  template void LinearSystem<T>::protect_original(Attempt&);          \
  template void LinearSystem<T>::estimate_condition(bool);            \
  template void LinearSystem<T>::start_over();
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
