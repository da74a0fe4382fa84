// What the factorizations have in common: how they are loaded, saved and solved with.
#pragma once

#include "ft/checkpoint/identity.hpp"
#include "ft/factors/inverse.hpp"
#include "ft/factors/tiles_io.hpp"
#include "ft/program/coded_matrix.hpp"
#include "ft/program/column_tasks.hpp"
#include "ft/solve/saved_factors.hpp"

namespace hotlu::ft {

/// A is of T, and the tiles are of F. `A` is the Algorithm, whose tiles are a LocalMatrix.
template <class T, class F, class A>
class TiledFactorization : public Factorization<T> {
 public:
  TiledFactorization(Session& session, const codelets::Priorities& priorities)
      : session_(session), priorities_(priorities) {}

  Call load(Attempt& attempt, const Problem& problem, const Factors& factors, Original<T>& a,
            const Resumption& resumption, Scaling& scaling, double& untimed) const override {
    Problem typed = problem;
    typed.entries = {.scalar = kScalarType<F>, .method = factors.method};
    typed.protection.keeps_columns = factors.method == Method::cholesky;
    const auto make = [&] {
      return std::make_shared<A>(typed, priorities_, session_.executor(),
                                 session_.checks(problem.protection.verifies));
    };
    const auto load_and_scale = [&](const CodedMatrix<A>& matrix) {
      Tiles& tiles = matrix.algorithm->tiles();
      const Tiling& tiling = problem.tiling;
      const Tiling rows = factors.method != Method::qr
                              ? tiling
                              : Tiling{factors.tall.rows_of_a, tiling.nb, tiling.process_rows};
      const Destination<F> scaled{matrix.plan, rows,
                                  tiling,      [&](Row p, Group g) { return tiles.view(p, g); },
                                  false,       tiles.is_lower()};
      const Destination<T> loaded = read(attempt, factors, a, tiles, scaled, untimed);
      // Only LU's tiles hold A just as it is given.
      if (resumption.on_identity)
        resumption.on_identity("A", factors.method == Method::lu ? identify(attempt, loaded)
                                                                 : identify(attempt, a.source));
      scaling = scale(attempt, tiles, loaded, scaled);
      if (!resumption.has_pieces()) return;
      take_saved_scaling(scaling, *resumption.source->saved.factors);
      const Stopwatch input(untimed);
      read_saved(attempt, matrix.plan, factors, resumption, tiles);
      barrier(attempt);
    };
    return encode_matrix<A>(attempt, typed, make, load_and_scale, untimed);
  }

  Snapshot snapshot(Attempt& attempt, const Factors& factors) const override {
    const auto matrix = await_stop<A>(attempt, factors.matrix);
    Tiles& tiles = matrix.algorithm->tiles();
    Snapshot snapshot{manifest_of(factors, matrix.plan, kScalarType<F>,
                                  swaps_so_far(attempt, matrix.plan, tiles, factors)),
                      factors.matrix, tiles.tiling()};
    const std::optional<GridCoords> coords = matrix.plan.coords_of(attempt.self());
    if (!coords) return snapshot;
    snapshot.row = coords->row;
    snapshot.tiles = {matrix.algorithm, &tiles};
    snapshot.columns = columns_to_save(matrix.plan, *coords, tiles);
    return snapshot;
  }

  RowSwaps share_swaps(Attempt& attempt, const Factors& factors) const override {
    const auto matrix = await_matrix<A>(attempt, factors.matrix);
    return swaps_so_far(attempt, matrix.plan, matrix.algorithm->tiles(), factors);
  }

  typename Factorization<T>::Solve solver(Attempt& attempt, const Factors& factors) const override {
    const auto matrix = await_matrix<A>(attempt, factors.matrix);
    const auto inverse =
        std::make_shared<Inverse<F>>(attempt, matrix.plan, matrix.algorithm->tiles(), factors);
    return [kept = matrix.algorithm, inverse](kernels::Op op, const Partition& owners,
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

 protected:
  using Tiles = codelets::LocalMatrix<F>;

  /// For each column of the finished factors, the sum over the process rows of
  /// figure(a rank's tile column, that rank's row, the step, the column within the tile).
  template <class Figure>
  static std::vector<double> column_figures(Attempt& attempt, const CodedMatrix<A>& matrix,
                                            const Figure& figure) {
    Tiles& tiles = matrix.algorithm->tiles();
    const Tiling& tiling = tiles.tiling();
    std::vector<double> figures(static_cast<std::size_t>(tiling.padded()));
    if (const std::optional<GridCoords> coords = matrix.plan.coords_of(attempt.self())) {
      run_on_columns(attempt, tiles, [&](Group g) {
        const std::optional<Position> position = matrix.plan.position_of(coords->slot, g);
        const std::optional<Step> k =
            position ? matrix.plan.problem.step_of(g, *position) : std::nullopt;
        for (Index j = 0; k && j < tiling.nb; ++j)
          figures.begin()[tiling.first_index(*k) + j] =
              figure(tiles.view(coords->row, g), coords->row, *k, j);
      });
    }
    reduce_long(attempt, figures);
    return figures;
  }

  /// The real parts of the diagonal, or its magnitudes, once the tiles have passed their checks.
  static std::vector<double> diagonal(Attempt& attempt, const CodedMatrix<A>& matrix,
                                      bool has_signs) {
    const Tiling& tiling = matrix.plan.problem.tiling;
    if (matrix.plan.coords_of(attempt.self())) check_tiles(attempt, matrix.algorithm->tiles());
    return column_figures(
        attempt, matrix, [&](kernels::View<F> column, Row p, Step k, Index j) -> double {
          const F entry = tiling.row_of(k) == p ? column(tiling.rows_above(p, k) + j, j) : F(0);
          return has_signs ? std::real(entry) : std::abs(entry);
        });
  }

 private:
  static constexpr bool kIsLowered = !std::is_same_v<T, F>;
  static constexpr Index kPanelsAtStart = 5;

  /// Puts the scaled A into `scaled`, which is `loaded` unless the precisions differ. Throws Error
  /// for a matrix that cannot be factored. Collective.
  virtual Scaling scale(Attempt& attempt, Tiles& tiles, const Destination<T>& loaded,
                        const Destination<F>& scaled) const = 0;
  /// Up to the plan's end, which may also be a stop. Collective.
  virtual RowSwaps swaps_so_far(Attempt& /*attempt*/, const MatrixPlan& /*plan*/, Tiles& /*tiles*/,
                                const Factors& /*factors*/) const {
    return {};
  }

  /// Returns where A was put. A must be scaled before it is rounded, so it is not put into tiles of
  /// a lower precision.
  static Destination<T> read(Attempt& attempt, const Factors& factors, Original<T>& a, Tiles& tiles,
                             const Destination<F>& to, double& untimed) {
    const Stopwatch input(untimed);
    const Tiling& tiling = tiles.tiling();
    finish_queued_tasks(attempt, tiles);  // An earlier attempt may have left tasks queued.
    const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
    if (coords)
      tiles.claim_memory(
          coords->row, tiling.tiles_below > 0 ? 0 : kPanelsAtStart,
          kIsLowered || tiles.is_lower() || coords->slot.value >= tiling.group_width);
    for (const Group g : tiling.groups()) {
      if (const auto k = to.column_of(coords, g))
        pad(tiling, factors, coords->row, *k, tiles.view(coords->row, g));
    }
    Destination<T> loaded = [&] {
      if constexpr (kIsLowered) {
        return a.load_into_memory(attempt, to.plan);
      } else {
        a.load(attempt, to, {1, factors.tall.is_adjoint, factors.tall.is_adjoint});
        return to;
      }
    }();
    barrier(attempt);
    return loaded;
  }

  Session& session_;
  codelets::Priorities priorities_;
};

/// For each method: `is_lowered` has the factors in single precision.
template <template <class, class> class Derived, class T>
std::unique_ptr<Factorization<T>> make_in_precision(Session& session,
                                                    const codelets::Priorities& priorities,
                                                    bool is_lowered) {
  if (is_lowered) return std::make_unique<Derived<T, kernels::Single<T>>>(session, priorities);
  return std::make_unique<Derived<T, T>>(session, priorities);
}

}  // namespace hotlu::ft
