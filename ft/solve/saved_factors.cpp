#include "ft/solve/saved_factors.hpp"

#include "ft/checkpoint/record.hpp"

namespace hotlu::ft {
namespace {

std::vector<std::int32_t> exponents_of(const std::vector<Extended>& powers) {
  std::vector<std::int32_t> exponents;
  for (const Extended power : powers) exponents.push_back(std::ilogb(power));
  return exponents;
}

std::vector<Extended> powers_of_two(const std::vector<std::int32_t>& exponents) {
  std::vector<Extended> powers;
  for (const std::int32_t exponent : exponents) powers.push_back(std::ldexp(1.0L, exponent));
  return powers;
}

bool is_single(ScalarType scalar) { return scalar >= ScalarType::real_single; }

}  // namespace

std::vector<ColumnMix> all_mixes(const Factors& factors, const MatrixPlan& plan) {
  std::vector<ColumnMix> mixes = factors.earlier_mixes;
  std::ranges::copy(plan.mixes(), std::back_inserter(mixes));
  return mixes;
}

Manifest manifest_of(const Factors& factors, const MatrixPlan& plan, ScalarType scalar,
                     RowSwaps swaps) {
  const Tiling& tiling = plan.problem.tiling;
  const Scaling& scaling = factors.scaling;
  const bool has_tiles = plan.end() > Step(0);
  return {.nb = tiling.nb,
          .step = plan.end(),
          .end = tiling.end(),
          .scalar = scalar,
          .rows = tiling.padded_rows(),
          .cols = tiling.padded(),
          .factors = SavedFactors{std::move(swaps), exponents_of(scaling.rows),
                                  exponents_of(scaling.columns), scaling.scaled_norm_one,
                                  scaling.scaled_largest,
                                  has_tiles ? all_mixes(factors, plan) : std::vector<ColumnMix>(),
                                  has_tiles && plan.has_replacement, factors.figures.fell_back,
                                  factors.figures.factorizations, factors.method}};
}

void resume(Factors& factors, const Folder& folder, ScalarType scalar) {
  const Manifest& manifest = folder.saved;
  if (!manifest.factors || std::ssize(manifest.factors->row_exponents) != factors.order)
    throw Error(Status::bad_input, folder.path + " holds no factorization of this order");
  const SavedFactors& saved = *manifest.factors;
  if (saved.method != factors.method) {
    throw Error(Status::bad_input, folder.path + " holds factors by another method (" +
                                       name_of(saved.method) + ", not " + name_of(factors.method) +
                                       ')');
  }
  factors.is_lowered = is_single(manifest.scalar) && !is_single(scalar);
  factors.swaps = saved.swaps;
  factors.resumed = {manifest.step, saved.has_replacement};
  std::ranges::copy_if(saved.mixes, std::back_inserter(factors.earlier_mixes),
                       [&](const ColumnMix& mix) { return !is_undone(mix, manifest); });
  factors.figures.resumed_from = manifest.step.value;
  if (folder.use != Folder::Use::checkpoint) return;
  // The job is the same one, so its report counts the earlier factorizations.
  factors.figures.fell_back = saved.fell_back;
  factors.figures.factorizations = saved.factorizations - 1;
}

void take_saved_scaling(Scaling& scaling, const SavedFactors& saved) {
  scaling.rows = powers_of_two(saved.row_exponents);
  scaling.columns = powers_of_two(saved.column_exponents);
  const auto is_one = [](Extended power) { return power == 1; };
  scaling.is_identity =
      std::ranges::all_of(scaling.rows, is_one) && std::ranges::all_of(scaling.columns, is_one);
  scaling.scaled_norm_one = saved.scaled_norm_one;
  scaling.scaled_largest = saved.scaled_largest;
}

}  // namespace hotlu::ft
