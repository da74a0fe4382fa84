#include "ft/lu/factorization.hpp"

#include "ft/factors/tiled_factorization.hpp"
#include "ft/lu/inspection.hpp"
#include "ft/lu/lu.hpp"

namespace hotlu::ft {
namespace {

template <class T, class F>
class LuFactorization final : public TiledFactorization<T, F, Lu<F>> {
 public:
  using TiledFactorization<T, F, Lu<F>>::TiledFactorization;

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

 private:
  Scaling scale(Attempt& attempt, codelets::LocalMatrix<F>& tiles, const Destination<T>& loaded,
                const Destination<F>& scaled) const override {
    return equilibrate(attempt, tiles, loaded, scaled);
  }

  RowSwaps swaps_so_far(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<F>& tiles,
                        const Factors& factors) const override {
    return share_pivots(attempt, plan, tiles, factors.swaps);
  }
};

}  // namespace

template <class T>
std::unique_ptr<Factorization<T>> make_lu(Session& session, const codelets::Priorities& priorities,
                                          bool is_lowered) {
  return make_in_precision<LuFactorization, T>(session, priorities, is_lowered);
}

#define INSTANTIATE(T) \
  template std::unique_ptr<Factorization<T>> make_lu(Session&, const codelets::Priorities&, bool);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
