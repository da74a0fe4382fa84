#include "ft/lu/factorization.hpp"

#include "ft/lu/factors.hpp"
#include "ft/lu/lu.hpp"
#include "ft/program/coded_matrix.hpp"
#include "ft/program/column_tasks.hpp"

namespace hotlu::ft {
namespace {

constexpr Index kPanelsAtStart = 5;

/// Zeroes the padding of tile column k, and puts ones on the padding's diagonal.
template <class F>
void pad(const Tiling& tiling, Row p, Step k, kernels::View<F> column) {
  const Index first = tiling.first_index(k);
  const Index width = std::min(tiling.nb, tiling.n - first);
  kernels::fill(column.below(tiling.rows_without_padding(p)), 0);
  kernels::fill(column.col_range(width, tiling.nb), 0);
  for (Index col = width; col < tiling.nb && tiling.row_of(k) == p; ++col)
    column(tiling.to_local(first + col), col) = 1;
}

/// A is of T, and the tiles are of F.
template <class T, class F>
class LuFactorization final : public Factorization<T> {
 public:
  LuFactorization(Session& session, const codelets::Priorities& priorities)
      : session_(session), priorities_(priorities) {}

  Call load(Attempt& attempt, const Problem& problem, Original<T>& a, Scaling& scaling,
            double& untimed) const override {
    const Tiling& tiling = problem.tiling;
    const auto make = [&] {
      return std::make_shared<Lu<F>>(tiling, priorities_, session_.executor(),
                                     session_.checks(problem.protection.verifies));
    };
    const auto load_and_scale = [&](const CodedMatrix<Lu<F>>& lu) {
      codelets::LocalMatrix<F>& tiles = lu.algorithm->tiles();
      const Destination<F> scaled{lu.plan, tiling, tiling,
                                  [&](Row p, Group g) { return tiles.view(p, g); }};
      scaling = equilibrate(attempt, tiles, read(attempt, a, tiles, scaled, untimed), scaled);
    };
    return encode_matrix<Lu<F>>(attempt, problem, make, load_and_scale, untimed);
  }

  RowSwaps share_swaps(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix(attempt, factors.matrix);
    return share_pivots(attempt, lu.plan, lu.algorithm->tiles());
  }

  Inspection inspect(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix<Lu<F>>(attempt, factors.matrix);
    return inspect_upper(attempt, lu.plan, lu.algorithm->tiles());
  }

  typename Factorization<T>::Solve solver(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix<Lu<F>>(attempt, factors.matrix);
    const auto inverse =
        std::make_shared<LuInverse<F>>(attempt, lu.plan, lu.algorithm->tiles(), factors.swaps);
    return [kept = lu.algorithm, inverse](kernels::Op op, const Partition& owners,
                                          kernels::View<T> x) {
      if constexpr (kIsLowered) {
        const Packed<F> rounded(x.rows, x.cols);
        kernels::convert<T>(x, rounded.view);
        inverse->solve(op, owners, rounded.view);
        kernels::convert<F>(rounded.view, x);
      } else {
        inverse->solve(op, owners, x);
      }
    };
  }

 private:
  static constexpr bool kIsLowered = !std::is_same_v<T, F>;

  /// Returns where A was put. A must be scaled before it is rounded, so it is not put into tiles of
  /// a lower precision.
  static Destination<T> read(Attempt& attempt, Original<T>& a, codelets::LocalMatrix<F>& tiles,
                             const Destination<F>& to, double& untimed) {
    const Stopwatch input(untimed);
    const Tiling& tiling = tiles.tiling();
    finish_queued_tasks(attempt, tiles);  // An earlier attempt may have left tasks queued.
    const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
    if (coords)
      tiles.claim_memory(coords->row, kPanelsAtStart,
                         kIsLowered || coords->slot.value >= tiling.group_width);
    for (const Group g : tiling.groups()) {
      if (const auto k = to.column_of(coords, g))
        pad(tiling, coords->row, *k, tiles.view(coords->row, g));
    }
    Destination<T> loaded = [&] {
      if constexpr (kIsLowered) {
        return a.load_into_memory(attempt, to.plan);
      } else {
        a.load(attempt, to);
        return to;
      }
    }();
    barrier(attempt);
    return loaded;
  }

  Session& session_;
  codelets::Priorities priorities_;
};

}  // namespace

template <class T>
std::unique_ptr<Factorization<T>> make_lu(Session& session, const codelets::Priorities& priorities,
                                          bool is_lowered) {
  if (is_lowered)
    return std::make_unique<LuFactorization<T, kernels::Single<T>>>(session, priorities);
  return std::make_unique<LuFactorization<T, T>>(session, priorities);
}

#define INSTANTIATE(T) \
  template std::unique_ptr<Factorization<T>> make_lu(Session&, const codelets::Priorities&, bool);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
