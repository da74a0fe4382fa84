#include "ft/solve/least_squares.hpp"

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
}

template <class T>
auto LeastSquares<T>::zeros() const -> Pair {
  return {Packed<T>::zeros(tiling_.padded_rows(), b_.cols),
          Packed<T>::zeros(tiling_.padded(), b_.cols)};
}

// With M C = Q [R; 0]:  h = inv(R)^H C g,  [d; e] = Q^H f,  z = C inv(R) (d - h),  r = Q [h; e].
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
  solve_(Op::none, owners_, z);
  reflect_(Op::none, owners_, sides.r.view);
  for (Index col = 0; col < z.cols; ++col) {
    for (Index row = 0; row < order_; ++row)
      z(row, col) = static_cast<T>(kernels::Wide<T>(z(row, col)) * scale(row));
  }
  return sides;
}

template <class T>
auto LeastSquares<T>::residual() const -> Pair {
  using Wide = kernels::Wide<T>;
  const Index rows = tall_.rows_of_a;
  const View r = now_.r.view;
  const View z = now_.z.view;
  // As in the tiles, to the last bit.
  const Extended root = static_cast<kernels::Real<T>>(std::sqrt(tall_.ridge));
  const auto times = [&](bool is_adjoint, View x, const auto& take) {
    const Op op = is_adjoint != tall_.is_adjoint ? Op::adjoint : Op::none;
    std::visit(
        [&](const auto& product) {
          for (Index col = 0; col < x.cols; ++col) {
            for (Index row = 0; row < product.values.view.rows; ++row)
              take(row, col, Wide(product.values.view(row, col)));
          }
        },
        a_.times(attempt_, op, scaling_.is_moderate, owners_, x, Magnitudes::none));
  };

  Pair left = zeros();
  times(false, z.top(order_), [&](Index row, Index col, Wide product) {
    const Wide f(is_tall_ ? b_(row, col) : T(0));
    left.r.view(row, col) = static_cast<T>(f - Wide(r(row, col)) - product);
  });
  times(true, r.top(rows), [&](Index row, Index col, Wide product) {
    if (tall_.ridge > 0) {
      const Wide below(r(rows + row, col));
      product += root * below;
      left.r.view(rows + row, col) = static_cast<T>(-below - root * Wide(z(row, col)));
    }
    const Wide g(is_tall_ ? T(0) : b_(row, col));
    left.z.view(row, col) = static_cast<T>((g - product) * scale(row));
  });
  return left;
}

template <class T>
Extended LeastSquares<T>::norm_of_x(const Pair& pair, Index col) const {
  if (!is_tall_) return norm_of(pair.r.view.top(tall_.rows_of_a), col);
  return norm_of(order_,
                 [&](Index row) { return kernels::Wide<T>(pair.z.view(row, col)) / scale(row); });
}

// Where the residual is large, X may have no correct digit until the second step.
template <class T>
int LeastSquares<T>::refine(int least) {
  constexpr int kStepsOnTrust = 2;
  std::vector<double> changes(static_cast<std::size_t>(b_.cols), 1);
  std::vector<bool> is_done(changes.size());
  for (int steps = 1;; ++steps) {
    const Pair correction = solve(residual());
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
