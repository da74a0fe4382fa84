#include "ft/cholesky/factorization.hpp"

#include "ft/cholesky/cholesky.hpp"
#include "ft/factors/tiled_factorization.hpp"
#include "kernels/norms.hpp"
#include "kernels/own_kernels.hpp"

namespace hotlu::ft {
namespace {

/// Scales the lower triangle on both sides by powers of two, which bring the diagonal near 1.
template <class T, class F>
class SymmetricScaler {
 public:
  SymmetricScaler(Attempt& attempt, codelets::TileColumns& tiles, const Destination<T>& loaded,
                  const Destination<F>& scaled)
      : attempt_(attempt),
        tiles_(tiles),
        loaded_(loaded),
        scaled_(scaled),
        tiling_(loaded.cols),
        coords_(loaded.plan.coords_of(attempt.self())) {}

  Scaling run() const {
    Scaling scaling;
    for (const double entry : diagonal()) {
      // An entry that is not positive is left for the factorization, which finds the first bad
      // minor.
      const int exponent = entry > 0 && std::isfinite(entry) ? std::ilogb(entry) >> 1 : 0;
      scaling.rows.push_back(std::ldexp(1.0L, -exponent));
      scaling.is_identity = scaling.is_identity && exponent == 0;
      scaling.is_moderate = scaling.is_moderate && is_moderate<T>(entry);
    }
    scaling.columns = scaling.rows;
    const std::vector<Extended> sums =
        scaling.is_moderate ? scale<double>(scaling.rows) : scale<Extended>(scaling.rows);
    scaling.column_sums = scaling.row_sums = {sums.begin(), sums.begin() + tiling_.n};
    const auto bad =
        std::ranges::find_if(scaling.row_sums, [](Extended sum) { return !std::isfinite(sum); });
    if (bad != scaling.row_sums.end()) {
      throw Error(Status::bad_input, "column " +
                                         std::to_string(bad - scaling.row_sums.begin() + 1) +
                                         " of the matrix is not finite");
    }
    scaling.is_moderate =
        scaling.is_moderate && std::ranges::all_of(scaling.row_sums, is_moderate<T>);
    scaling.norm_one = scaling.norm_inf = std::ranges::max(scaling.row_sums);
    // The bound keeps the figure of a matrix that is far from definite in range.
    scaling.scaled_norm_one = static_cast<double>(
        std::min(*std::max_element(sums.begin() + tiling_.n, sums.end()), Extended{0x1p1000}));
    scaling.scaled_largest = 4;
    return scaling;
  }

 private:
  std::vector<double> diagonal() const {
    std::vector<double> entries(static_cast<std::size_t>(tiling_.n));
    for (const Group g : tiling_.groups()) {
      const std::optional<Step> k = loaded_.column_of(coords_, g);
      if (!k || tiling_.row_of(*k) != coords_->row) continue;
      const kernels::View<T> tile =
          loaded_.view(coords_->row, *k).below(tiling_.rows_above(coords_->row, *k));
      for (Index j = 0; j < tile.cols; ++j)
        entries.begin()[tiling_.first_index(*k) + j] = std::real(tile(j, j));
    }
    reduce_long(attempt_, entries);
    return entries;
  }

  /// Returns the sums of the rows of the whole |A|, and then those of the scaled one.
  template <class Real>
  std::vector<Extended> scale(const std::vector<Extended>& scales) const {
    std::vector<Real> sums(static_cast<std::size_t>(2 * tiling_.n));
    if (coords_) {
      const Row p = coords_->row;
      const Index rows = tiling_.rows_without_padding(p);
      std::vector<Real> own;
      for (Index row = 0; row < rows; ++row)
        own.push_back(static_cast<Real>(scales.begin()[tiling_.to_global(p, row)]));
      Dense<Real> of_rows{rows, 2 * tiling_.groups().size()};
      run_on_columns(attempt_, tiles_, [&](Group g) {
        if (const std::optional<Step> k = loaded_.column_of(coords_, g))
          kernels::vectorize([&] {
            scale_tile_column(*k, scales, own.data(),
                              of_rows.view().col_range(2 * g.value, 2 * g.value + 2), sums.data());
          });
      });
      for (Index col = 0; col < of_rows.cols; ++col) {
        for (Index row = 0; row < rows; ++row)
          sums.begin()[col % 2 * tiling_.n + tiling_.to_global(p, row)] += of_rows.view()(row, col);
      }
    }
    reduce_long(attempt_, sums);
    return {sums.begin(), sums.end()};
  }

  // An entry below the diagonal counts for its row, and as its mirror image, for its column.
  template <class Real>
  void scale_tile_column(Step k, const std::vector<Extended>& scales, const Real* of_own_rows,
                         kernels::View<Real> row_sums, Real* column_sums) const {
    using Product = kernels::WithParts<T, Real>;
    const Row p = coords_->row;
    const kernels::View<T> from = loaded_.view(p, k);
    const kernels::View<F> to = scaled_.view(p, k);
    const Index top = loaded_.first_row(p, k);
    for (Index j = 0; j < from.cols; ++j) {
      const Index col = tiling_.first_index(k) + j;
      const auto of_column = static_cast<Real>(scales.begin()[col]);
      Index first = top;
      Real sum = 0;
      Real scaled_sum = 0;
      if (tiling_.row_of(k) == p) {
        first = top + j + 1;
        sum = std::abs(static_cast<Real>(std::real(from(top + j, j))));
        scaled_sum = sum * of_column * of_column;
        const Real entry = std::real(from(top + j, j)) * of_column * of_column;
        std::fill_n(&to(top, j), j, F(0));
        to(top + j, j) = static_cast<kernels::Real<F>>(entry);
      }
#pragma omp simd reduction(+ : sum, scaled_sum)
      for (Index row = first; row < from.rows; ++row) {
        const auto entry = static_cast<Product>(from(row, j));
        const Real size = kernels::magnitude<Real>(from(row, j));
        const Real factor = of_own_rows[row] * of_column;
        to(row, j) = static_cast<F>(entry * factor);
        row_sums(row, 0) += size;
        row_sums(row, 1) += size * factor;
        sum += size;
        scaled_sum += size * factor;
      }
      column_sums[col] = sum;
      column_sums[tiling_.n + col] = scaled_sum;
    }
  }

  Attempt& attempt_;
  codelets::TileColumns& tiles_;
  const Destination<T>& loaded_;
  const Destination<F>& scaled_;
  const Tiling& tiling_;
  std::optional<GridCoords> coords_;
};

template <class T, class F>
class CholeskyFactorization final : public TiledFactorization<T, F, Cholesky<F>> {
 public:
  using TiledFactorization<T, F, Cholesky<F>>::TiledFactorization;

  Inspection inspect(Attempt& attempt, const Factors& factors) const override {
    const auto matrix = await_matrix<Cholesky<F>>(attempt, factors.matrix);
    Inspection found;
    for (Index col = 0; const double pivot : this->diagonal(attempt, matrix, true)) {
      if (!(pivot > 0)) return {.zero_pivot = std::min(col, factors.order - 1)};
      found.determinant =
          found.determinant * kernels::Determinant{pivot} * kernels::Determinant{pivot};
      ++col;
    }
    return found;
  }

 private:
  Scaling scale(Attempt& attempt, codelets::LocalMatrix<F>& tiles, const Destination<T>& loaded,
                const Destination<F>& scaled) const override {
    return SymmetricScaler<T, F>(attempt, tiles, loaded, scaled).run();
  }
};

}  // namespace

template <class T>
std::unique_ptr<Factorization<T>> make_cholesky(Session& session,
                                                const codelets::Priorities& priorities,
                                                bool is_lowered) {
  return make_in_precision<CholeskyFactorization, T>(session, priorities, is_lowered);
}

#define INSTANTIATE(T)                                                                            \
  template std::unique_ptr<Factorization<T>> make_cholesky(Session&, const codelets::Priorities&, \
                                                           bool);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
