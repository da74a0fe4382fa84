#include "ft/lu/factorization.hpp"

#include "ft/checkpoint/identity.hpp"
#include "ft/lu/factors.hpp"
#include "ft/lu/lu.hpp"
#include "ft/program/coded_matrix.hpp"
#include "ft/program/column_tasks.hpp"
#include "ft/solve/saved_factors.hpp"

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

/// Puts the saved matrix into this rank's tile columns.
template <class F>
void read_saved(Attempt& attempt, const Resumption& resumption, const Destination<F>& to) {
  const Tiling& tiling = to.cols;
  const Manifest& saved = resumption.source->saved;
  const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
  PieceReader<F> reader(*resumption.disk, *resumption.source);
  for (const Group g : tiling.groups()) {
    const std::optional<Step> k = to.column_of(coords, g);
    if (!k) continue;
    attempt.check();
    const kernels::View<F> column = to.tiles(coords->row, g);
    const auto mix = std::ranges::find_if(saved.factors->mixes, [&](const ColumnMix& one) {
      return is_undone(one, saved) && one.columns.contains(*k);
    });
    if (mix == saved.factors->mixes.end()) {
      reader.read(tiling, coords->row, tiling.first_index(*k), column);
    } else {
      kernels::fill(column, 0);
      for (Step place = mix->columns.first;
           const double weight : mix->weights_to_undo(*k - mix->columns.first)) {
        if (weight != 0)
          reader.read(tiling, coords->row, tiling.first_index(place), column, weight);
        ++place;
      }
    }
    // Steps that skip the padding count on its exact zeros, and a sum may have left rounding there.
    if (!tiling.has_spread_padding) pad(tiling, coords->row, *k, column);
  }
}

/// A is of T, and the tiles are of F.
template <class T, class F>
class LuFactorization final : public Factorization<T> {
 public:
  LuFactorization(Session& session, const codelets::Priorities& priorities)
      : session_(session), priorities_(priorities) {}

  Call load(Attempt& attempt, const Problem& problem, Original<T>& a, const Resumption& resumption,
            Scaling& scaling, double& untimed) const override {
    const Tiling& tiling = problem.tiling;
    const auto make = [&] {
      return std::make_shared<Lu<F>>(tiling, priorities_, session_.executor(),
                                     session_.checks(problem.protection.verifies));
    };
    const auto load_and_scale = [&](const CodedMatrix<Lu<F>>& lu) {
      codelets::LocalMatrix<F>& tiles = lu.algorithm->tiles();
      const Destination<F> scaled{lu.plan, tiling, tiling,
                                  [&](Row p, Group g) { return tiles.view(p, g); }};
      const Destination<T> loaded = read(attempt, a, tiles, scaled, untimed);
      if (resumption.on_identity) resumption.on_identity("A", identify(attempt, loaded));
      scaling = equilibrate(attempt, tiles, loaded, scaled);
      if (!resumption.has_pieces()) return;
      take_saved_scaling(scaling, *resumption.source->saved.factors);
      const Stopwatch input(untimed);
      read_saved(attempt, resumption, scaled);
      barrier(attempt);
    };
    Problem typed = problem;
    typed.entries = {kScalarType<F>};
    return encode_matrix<Lu<F>>(attempt, typed, make, load_and_scale, untimed);
  }

  Snapshot snapshot(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_stop<Lu<F>>(attempt, factors.matrix);
    const Tiling& tiling = lu.plan.problem.tiling;
    codelets::LocalMatrix<F>& tiles = lu.algorithm->tiles();
    Snapshot snapshot{manifest_of(factors, lu.plan, kScalarType<F>,
                                  share_pivots(attempt, lu.plan, tiles, factors.swaps)),
                      factors.matrix, tiling};
    const std::optional<GridCoords> coords = lu.plan.coords_of(attempt.self());
    if (!coords) return snapshot;
    snapshot.row = coords->row;
    snapshot.tiles = {lu.algorithm, &tiles};
    for (const Step k : Range{Step(0), tiling.end()}) {
      if (lu.plan.server(k) != coords->slot) continue;
      snapshot.columns.push_back({{tiling.first_index(k), tiling.first_index(k + 1)},
                                  tiles.view(coords->row, tiling.group_of(k))});
    }
    return snapshot;
  }

  RowSwaps share_swaps(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix(attempt, factors.matrix);
    return share_pivots(attempt, lu.plan, lu.algorithm->tiles(), factors.swaps);
  }

  Inspection inspect(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix<Lu<F>>(attempt, factors.matrix);
    Inspection found = inspect_upper(attempt, lu.plan, lu.algorithm->tiles());
    // R A C T = P L U. Each weight of a mix stands for nb entries of T.
    for (Index row = 0; const Index pivot : factors.swaps)
      found.determinant.fraction *= pivot == row++ ? 1 : -1;
    for (const ColumnMix& mix : all_mixes(factors, lu.plan)) {
      const kernels::Determinant inverse = mix.determinant().inverse();
      for (Index i = 0; i < lu.plan.problem.tiling.nb; ++i)
        found.determinant = found.determinant * inverse;
    }
    return found;
  }

  typename Factorization<T>::Solve solver(Attempt& attempt, const Factors& factors) const override {
    const auto lu = await_matrix<Lu<F>>(attempt, factors.matrix);
    const auto inverse =
        std::make_shared<LuInverse<F>>(attempt, lu.plan, lu.algorithm->tiles(), factors);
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
