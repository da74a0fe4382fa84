#include "ft/lu/factorization.hpp"

#include "ft/lu/lu.hpp"
#include "ft/program/coded_matrix.hpp"
#include "ft/program/column_tasks.hpp"
#include "ft/program/stopwatch.hpp"

namespace hotlu::ft {
namespace {

constexpr Index kPanelsAtStart = 5;

/// Zeroes what lies beyond the matrix in tile column k, but for ones on the diagonal.
template <class F>
void pad(const Tiling& tiling, Row p, Step k, kernels::View<F> column) {
  const Index first = tiling.first_index(k);
  const Index width = std::min(tiling.nb, tiling.n - first);
  kernels::fill(column.below(tiling.rows_without_padding(p)), 0);
  kernels::fill(column.col_range(width, tiling.nb), 0);
  for (Index col = width; col < tiling.nb && tiling.row_of(k) == p; ++col)
    column(tiling.to_local(first + col), col) = 1;
}

/// The tiles are of F.
template <class T, class F>
class TileFactorization final : public Factorization<T> {
 public:
  TileFactorization(Session& session, const Problem& problem,
                    const codelets::Priorities& priorities)
      : session_(session), coded_(problem), priorities_(priorities) {}

  // The program only loads. The RankProtocol encodes, factors and recovers by itself.
  Scaling factor(MatrixSource<T>& a, double& input_seconds) override {
    Scaling scaling;
    session_.commit_action([&](Attempt& attempt) {
      std::optional<Stopwatch> input(input_seconds);
      if (!lu_)
        lu_ = std::make_shared<Lu<F>>(tiling(), priorities_, session_.executor(),
                                      session_.checks(problem().verifies));
      const MatrixPlan& plan = coded_.open(attempt, lu_);
      if (plan.stage == Stage::loading) {
        const Destination<F> tiles{plan, tiling(), tiling(),
                                   [&](Row p, Group g) { return lu_->tiles().view(p, g); }};
        const Destination<T> loaded = load(attempt, a, tiles);
        input.reset();
        scaling = equilibrate(attempt, lu_->tiles(), loaded, tiles);
        go_to_next_stage(attempt);
      }
      input.reset();
      if (plan.stage == Stage::coded) a.protect(attempt);
      swaps_ = share_pivots(attempt, await(attempt));
    });
    return scaling;
  }

  const MatrixPlan& await(Attempt& attempt) override {
    const MatrixPlan& plan = coded_.await(attempt);
    has_replacement_ = plan.has_replacement;
    return plan;
  }

  UpperFactor inspect(Attempt& attempt) override {
    return inspect_upper(attempt, await(attempt), lu_->tiles());
  }

  typename Factorization<T>::Solve solver(Attempt& attempt) override {
    const auto factors =
        std::make_shared<Factors<F>>(attempt, await(attempt), lu_->tiles(), swaps_);
    return [factors](kernels::Op op, const Partition& owners, kernels::View<T> x) {
      if constexpr (kIsLowered) {
        const Packed<F> rounded(x.rows, x.cols);
        kernels::convert<T>(x, rounded.view);
        factors->solve(op, owners, rounded.view);
        kernels::convert<F>(rounded.view, x);
      } else {
        factors->solve(op, owners, x);
      }
    };
  }

  const Problem& problem() const override { return coded_.problem(); }
  bool is_single() const override { return kernels::is_single<F>; }
  bool has_replacement() const override { return has_replacement_; }

 private:
  static constexpr bool kIsLowered = !std::is_same_v<T, F>;

  const Tiling& tiling() const { return problem().tiling; }

  /// Returns where A is. It must be scaled before it is rounded, so that is not in tiles of a lower
  /// precision.
  Destination<T> load(Attempt& attempt, MatrixSource<T>& a, const Destination<F>& to) {
    codelets::LocalMatrix<F>& tiles = lu_->tiles();
    finish_queued_tasks(attempt, tiles);  // Of an earlier try.
    const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
    if (coords)
      tiles.claim_memory(coords->row, kPanelsAtStart,
                         kIsLowered || coords->slot.value >= tiling().group_width);
    for (const Group g : tiling().groups()) {
      if (const auto k = to.column_of(coords, g))
        pad(tiling(), coords->row, *k, tiles.view(coords->row, g));
    }
    const auto read = [&] {
      if constexpr (kIsLowered) {
        return a.load_into_memory(attempt, to.plan);
      } else {
        a.load_to_factor(attempt, to);
        return to;
      }
    };
    Destination<T> loaded = read();
    barrier(attempt);
    return loaded;
  }

  Session& session_;
  CodedMatrix coded_;
  codelets::Priorities priorities_;
  std::shared_ptr<Lu<F>> lu_;
  RowSwaps swaps_;
  bool has_replacement_ = false;
};

}  // namespace

template <class T>
std::unique_ptr<Factorization<T>> Factorization<T>::make(Session& session, const Problem& problem,
                                                         const codelets::Priorities& priorities,
                                                         bool is_lowered) {
  if (is_lowered)
    return std::make_unique<TileFactorization<T, kernels::Single<T>>>(session, problem, priorities);
  return std::make_unique<TileFactorization<T, T>>(session, problem, priorities);
}

#define INSTANTIATE(T) template class Factorization<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
