#include "ft/solve/least_squares.hpp"

#include "hotlu/detail/assert.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

using kernels::kEpsilon;
using kernels::larger;
using kernels::Op;

constexpr int kMostSteps = 10;

/// The 2-norm of the entries entry(0) to entry(count - 1).
template <class Entry>
Extended norm_of(Index count, const Entry& entry) {
  Extended squares = 0;
  for (Index i = 0; i < count; ++i) {
    const auto value = entry(i);
    const Extended real = std::real(value);
    const Extended imaginary = std::imag(value);
    squares += real * real + imaginary * imaginary;
  }
  return std::sqrt(squares);
}

template <class T>
Extended norm_of(kernels::View<T> matrix, Index col) {
  return norm_of(matrix.rows, [&](Index row) { return matrix(row, col); });
}

/// 0 / 0 counts as 0.
double ratio(Extended above, Extended below) {
  return above == 0 ? 0 : static_cast<double>(above / below);
}

}  // namespace

template <class T>
LeastSquares<T>::LeastSquares(Attempt& attempt, Original<T>& a, const Factors& factors,
                              const Factorization<T>& method, Op op, const Partition& owners,
                              kernels::Input<T> b)
    : attempt_(attempt),
      a_(a),
      scaling_(factors.scaling),
      tall_(factors.tall),
      order_(factors.order),
      rcond_(factors.scaled_rcond.value_or(0)),
      tiling_(attempt.plan().matrices.at(factors.matrix).problem.tiling),
      is_tall_((op == Op::adjoint) == tall_.is_adjoint),
      solve_(method.solver(attempt, factors)),
      reflect_(method.reflector(attempt, factors)),
      owners_(owners),
      b_(b) {
  Pair sides = zeros();
  if (is_tall_) kernels::copy<T>(b, sides.r.view.top(b.rows));
  for (Index col = 0; !is_tall_ && col < b.cols; ++col) {
    for (Index row = 0; row < order_; ++row)
      sides.z.view(row, col) = static_cast<T>(kernels::Wide<T>(b(row, col)) * scale(row));
  }
  now_ = solve(std::move(sides));
  if (!is_tall_) finish_r();
}

template <class T>
void LeastSquares<T>::finish_r() {
  if (std::exchange(lacks_q_, false)) reflect_(Op::none, owners_, now_.r.view);
}

template <class T>
auto LeastSquares<T>::zeros() const -> Pair {
  return {Packed<T>::zeros(tiling_.padded_rows(), b_.cols),
          Packed<T>::zeros(tiling_.padded(), b_.cols)};
}

// With M C = Q [R; 0]:  h = inv(R)^H C g,  [d; e] = Q^H f,  z = C inv(R) (d - h),  r = Q [h; e].
// The last product with Q is left to the caller.
template <class T>
auto LeastSquares<T>::solve(Pair sides) const -> Pair {
  const View top = sides.r.view.top(tiling_.padded());
  const View z = sides.z.view;
  solve_(Op::adjoint, owners_, z);
  reflect_(Op::adjoint, owners_, sides.r.view);
  for (Index col = 0; col < z.cols; ++col) {
    for (Index row = 0; row < z.rows; ++row) {
      const T h = z(row, col);
      z(row, col) = std::exchange(top(row, col), h) - h;
    }
  }
  solve_with_r(z);
  return sides;
}

template <class T>
void LeastSquares<T>::solve_with_r(View z) const {
  solve_(Op::none, owners_, z);
  for (Index col = 0; col < z.cols; ++col) {
    for (Index row = 0; row < order_; ++row)
      z(row, col) = static_cast<T>(kernels::Wide<T>(z(row, col)) * scale(row));
  }
}

template <class T>
template <class Take>
void LeastSquares<T>::multiply(Op op, View x, const Take& take) const {
  const bool is_adjoint = (op == Op::adjoint) != tall_.is_adjoint;
  std::visit(
      [&](const auto& product) {
        for (Index col = 0; col < x.cols; ++col) {
          for (Index row = 0; row < product.values.view.rows; ++row)
            take(row, col, kernels::Wide<T>(product.values.view(row, col)));
        }
      },
      a_.times(attempt_, is_adjoint ? Op::adjoint : Op::none, scaling_.is_moderate, owners_, x,
               Magnitudes::none));
}

template <class T>
Packed<T> LeastSquares<T>::first_residual() const {
  using Wide = kernels::Wide<T>;
  const View r = now_.r.view;
  const View z = now_.z.view;
  auto left = Packed<T>::zeros(r.rows, r.cols);
  multiply(Op::none, z.top(order_), [&](Index row, Index col, Wide product) {
    const Wide f(is_tall_ ? b_(row, col) : T(0));
    left.view(row, col) = static_cast<T>(f - Wide(r(row, col)) - product);
  });
  for (Index col = 0; tall_.ridge > 0 && col < r.cols; ++col) {
    for (Index row = 0; row < order_; ++row) {
      const Index below = tall_.rows_of_a + row;
      left.view(below, col) =
          static_cast<T>(-Wide(r(below, col)) - root_of_ridge() * Wide(z(row, col)));
    }
  }
  return left;
}

template <class T>
Packed<T> LeastSquares<T>::second_residual() const {
  using Wide = kernels::Wide<T>;
  const View r = now_.r.view;
  auto left = Packed<T>::zeros(tiling_.padded(), r.cols);
  multiply(Op::adjoint, r.top(tall_.rows_of_a), [&](Index row, Index col, Wide product) {
    if (tall_.ridge > 0) product += root_of_ridge() * Wide(r(tall_.rows_of_a + row, col));
    const Wide g(is_tall_ ? T(0) : b_(row, col));
    left.view(row, col) = static_cast<T>((g - product) * scale(row));
  });
  return left;
}

// z += inv(M^H M) M^H r, where r = f - M z, and (M C)^H (M C) = R^H R.
template <class T>
void LeastSquares<T>::refine_by_r(int steps) {
  HOTLU_ASSERT(is_tall_ && lacks_q_, "R alone refines only a fresh solution of least squares");
  lacks_q_ = false;
  kernels::fill(now_.r.view, 0);
  for (int step = 0;; ++step) {
    kernels::add<T>(first_residual().view, now_.r.view);
    if (step == steps) return;
    const Packed<T> excess = second_residual();
    solve_(Op::adjoint, owners_, excess.view);
    solve_with_r(excess.view);
    kernels::for_each_pair<T>(excess.view, false, now_.z.view, [](T& z, T by) { z -= by; });
  }
}

template <class T>
Extended LeastSquares<T>::norm_of_x(const Pair& pair, Index col) const {
  if (!is_tall_) return norm_of(pair.r.view.top(tall_.rows_of_a), col);
  return norm_of(order_,
                 [&](Index row) { return kernels::Wide<T>(pair.z.view(row, col)) / scale(row); });
}

// A product with Q passes through the slots one by one, so R alone makes up for a replacement if it
// can. Its steps shrink the error only while the square of the condition is well below 1 / eps.
template <class T>
int LeastSquares<T>::refine(bool is_wanted, bool is_rough) {
  constexpr int kAfterReplacement = 2;
  if (!is_rough) return is_wanted ? refine_by_q_and_r(1) : 0;
  if (!is_tall_ || !(rcond_ * rcond_ >= 1024 * kEpsilon<T>))
    return refine_by_q_and_r(kAfterReplacement);
  const int steps = kAfterReplacement - (is_wanted ? 1 : 0);
  refine_by_r(steps);
  return steps + (is_wanted ? refine_by_q_and_r(1) : 0);
}

// Where the residual is large, X may have no correct digit until the second step.
template <class T>
int LeastSquares<T>::refine_by_q_and_r(int least) {
  constexpr int kStepsOnTrust = 2;
  std::vector<double> changes(static_cast<std::size_t>(b_.cols), 1);
  std::vector<bool> is_done(changes.size());
  finish_r();
  for (int steps = 1;; ++steps) {
    const Pair correction = solve(residual());
    reflect_(Op::none, owners_, correction.r.view);
    for (Index col = 0; col < b_.cols; ++col) {
      const auto i = static_cast<std::size_t>(col);
      if (is_done[i]) continue;
      const double change = ratio(norm_of_x(correction, col), norm_of_x(now_, col));
      const double before = std::exchange(changes[i], change);
      const bool is_trusted = steps <= kStepsOnTrust;
      is_done[i] = std::isnan(change) || (!is_trusted && change >= before);
      if (is_done[i]) continue;
      kernels::add<T>(correction.r.view.col_range(col, col + 1),
                      now_.r.view.col_range(col, col + 1));
      kernels::add<T>(correction.z.view.col_range(col, col + 1),
                      now_.z.view.col_range(col, col + 1));
      const bool has_converged =
          change <= 1000 * kEpsilon<T> || (steps > 1 && change * change <= kEpsilon<T> * before);
      is_done[i] = steps >= least && (has_converged || (!is_trusted && change > before / 2));
    }
    std::vector going_on{std::ranges::count(is_done, false)};
    reduce(attempt_, going_on);
    if (going_on.front() == 0 || steps == kMostSteps) return steps;
  }
}

// The columns of M C have norms between 1 and 2, and each equation is judged by the norms of its
// terms. Rounding grows with the columns, and with the root of the rows.
template <class T>
Errors LeastSquares<T>::measure(std::vector<double>& residual_norms) {
  using Wide = kernels::Wide<T>;
  finish_r();
  const Pair left = residual();
  const Extended norm_of_m = 2 * std::sqrt(static_cast<Extended>(order_));
  const Extended root = std::sqrt(tall_.ridge);
  std::vector<double> norms(static_cast<std::size_t>(owners_.total()));
  std::vector worst{0.0};
  for (Index col = 0; col < b_.cols; ++col) {
    const Extended norm_of_r = norm_of(now_.r.view, col);
    const Extended first_size = norm_of_r + (is_tall_ ? norm_of(b_, col) : 0) +
                                norm_of_m * norm_of(order_, [&](Index row) {
                                  return Wide(now_.z.view(row, col)) / scale(row);
                                });
    const Extended second_size = norm_of_m * (is_tall_ ? first_size : norm_of_r);
    worst[0] = larger(worst[0], larger(ratio(norm_of(left.r.view, col), first_size),
                                       ratio(norm_of(left.z.view, col), second_size)));
    norms.begin()[owners_.of(attempt_.self()).first + col] =
        static_cast<double>(norm_of(b_.rows, [&](Index row) {
          if (is_tall_) return Wide(now_.r.view(row, col)) + Wide(left.r.view(row, col));
          const Wide below(tall_.ridge > 0 ? now_.r.view(tall_.rows_of_a + row, col) : T(0));
          return Wide(left.z.view(row, col)) / scale(row) + root * below;
        }));
  }
  reduce(attempt_, worst, larger<double>);
  reduce(attempt_, norms);
  residual_norms.insert(residual_norms.end(), norms.begin(), norms.end());
  const double rounding =
      kEpsilon<T> * (static_cast<double>(order_) + std::sqrt(static_cast<double>(tall_.rows_of_a)));
  return {worst[0], worst[0] / rounding, rounding};
}

#define INSTANTIATE(T) template class LeastSquares<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
