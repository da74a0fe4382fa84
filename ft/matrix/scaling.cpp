// Each pass over the tiles is a template on `Real`, the type of its sums and factors: double,
// unless the entries come so near the ends of its range that only Extended will do.
#include "ft/matrix/scaling.hpp"

#include "ft/matrix/product.hpp"
#include "ft/program/column_tasks.hpp"
#include "kernels/norms.hpp"
#include "kernels/own_kernels.hpp"

namespace hotlu::ft {
namespace {

struct Lines {
  std::vector<Extended> sums;
  std::vector<Extended> maxima;
};

struct Sizes {
  Lines rows;
  Lines columns;
};

template <class T>
class LoadedTiles {
 public:
  LoadedTiles(Attempt& attempt, codelets::TileColumns& tiles, const Destination<T>& a)
      : attempt_(attempt),
        tiles_(tiles),
        a_(a),
        tiling_(a.cols),
        coords_(a.plan.coords_of(attempt.self())) {}

  /// The sizes of the rows and columns of diag(row_scales) A.
  template <class Real>
  Sizes measure(const std::vector<Extended>& row_scales) const {
    const Index n = tiling_.n;
    // The rows come first, and then the columns.
    std::vector<Real> sums(static_cast<std::size_t>(2 * n));
    std::vector<Real> maxima = sums;
    const kernels::LineSizes<Real> all{sums.data(), maxima.data()};

    const std::vector<Real> weights = own_rows<Real>(row_scales);
    Dense<Real> group_sums{std::ssize(weights), tiling_.groups().size()};
    Dense<Real> group_maxima = group_sums;
    for_each_column([&](Group g, Step k, kernels::View<T> column) {
      const Index first = tiling_.first_index(k);
      kernels::vectorize([&] {
        kernels::measure_lines<Real>(
            column, weights.data(),
            {group_sums.view().column(g.value), group_maxima.view().column(g.value)},
            {all.sums + n + first, all.maxima + n + first});
      });
    });
    for (Index local = 0; local < group_sums.rows; ++local) {
      const Index row = tiling_.to_global(coords_->row, local);
      for (Index g = 0; g < group_sums.cols; ++g) {
        all.sums[row] += group_sums.view()(local, g);
        all.maxima[row] = std::max(all.maxima[row], group_maxima.view()(local, g));
      }
    }
    using Size = std::array<Real, 2>;
    std::vector<Size> both;
    for (Index i = 0; i < 2 * n; ++i) both.push_back({all.sums[i], all.maxima[i]});
    reduce_long(attempt_, both, [](Size a, Size b) {
      return Size{a[0] + b[0], kernels::larger(a[1], b[1])};
    });
    Sizes sizes;
    for (const auto& [sum, largest] : both) {
      Lines& lines = std::ssize(sizes.rows.sums) < n ? sizes.rows : sizes.columns;
      lines.sums.push_back(sum);
      lines.maxima.push_back(largest);
    }
    return sizes;
  }

  template <class Real, class F>
  void scale(const Scaling& scaling, const Destination<F>& scaled) const {
    using Product = kernels::WithParts<T, Real>;
    const std::vector<Real> weights = own_rows<Real>(scaling.rows);
    for_each_column([&](Group, Step k, kernels::View<T> column) {
      const kernels::View<F> to = scaled.view(coords_->row, k);
      for (Index col = 0; col < column.cols; ++col) {
        const auto scale = static_cast<Real>(
            scaling.columns[static_cast<std::size_t>(tiling_.first_index(k) + col)]);
        for (Index row = 0; const Real weight : weights) {
          to(row, col) = static_cast<F>(static_cast<Product>(column(row, col)) * (weight * scale));
          ++row;
        }
      }
    });
  }

 private:
  template <class Real>
  std::vector<Real> own_rows(const std::vector<Extended>& of_all_rows) const {
    std::vector<Real> own;
    for (Index local = 0; coords_ && local < tiling_.rows_without_padding(coords_->row); ++local) {
      const auto row = static_cast<std::size_t>(tiling_.to_global(coords_->row, local));
      own.push_back(static_cast<Real>(of_all_rows[row]));
    }
    return own;
  }

  /// Runs body(group, step, view) on this rank's tile columns, less the padding.
  template <class Body>
  void for_each_column(const Body& body) const {
    if (!coords_) return;
    run_on_columns(attempt_, tiles_, [&](Group g) {
      if (const std::optional<Step> k = a_.column_of(coords_, g))
        body(g, *k, a_.view(coords_->row, *k));
    });
  }

  Attempt& attempt_;
  codelets::TileColumns& tiles_;
  const Destination<T>& a_;
  const Tiling& tiling_;
  std::optional<GridCoords> coords_;
};

/// Throws for the first column or row whose sum is bad.
template <class IsBad>
void refuse_if(const Sizes& sizes, IsBad is_bad, Status status, const std::string& before,
               const std::string& after) {
  for (const auto& [lines, name] :
       {std::pair(&sizes.columns, "column "), std::pair(&sizes.rows, "row ")}) {
    const auto found = std::ranges::find_if(lines->sums, is_bad);
    if (found != lines->sums.end())
      throw Error(status, before + name + std::to_string(found - lines->sums.begin() + 1) + after);
  }
}

/// Rows or columns whose maxima are all near 1 are left alone, which saves a pass over the tiles.
bool needs_scaling(const Lines& lines) {
  const auto [least, most] = std::ranges::minmax(lines.maxima);
  return least < 0.25 || most >= 2;
}

std::vector<Extended> scales_for(const Lines& lines) {
  std::vector<Extended> scales;
  for (const Extended largest : lines.maxima)
    scales.push_back(std::ldexp(1.0L, -std::ilogb(largest)));
  return scales;
}

}  // namespace

Scaling Scaling::of(kernels::Op op) const {
  Scaling result = *this;
  if (op == kernels::Op::none) return result;
  std::swap(result.rows, result.columns);
  std::swap(result.row_sums, result.column_sums);
  std::swap(result.norm_one, result.norm_inf);
  return result;
}

template <class T, class F>
Scaling equilibrate(Attempt& attempt, codelets::TileColumns& tiles, const Destination<T>& loaded,
                    const Destination<F>& scaled) {
  const LoadedTiles<T> a(attempt, tiles, loaded);
  const std::vector<Extended> ones(static_cast<std::size_t>(loaded.cols.n), 1);
  Scaling scaling{ones, ones};

  Sizes sizes = a.template measure<double>(ones);
  scaling.is_moderate = std::ranges::all_of(sizes.rows.sums, is_moderate<T>) &&
                        std::ranges::all_of(sizes.columns.sums, is_moderate<T>);
  if (!scaling.is_moderate) sizes = a.template measure<Extended>(ones);
  refuse_if(
      sizes, [](Extended sum) { return !std::isfinite(sum); }, Status::bad_input, "",
      " of the matrix is not finite");
  refuse_if(
      sizes, [](Extended sum) { return sum == 0; }, Status::singular,
      "the matrix is singular: ", " is zero");
  scaling.row_sums = sizes.rows.sums;
  scaling.column_sums = sizes.columns.sums;
  scaling.norm_inf = std::ranges::max(sizes.rows.sums);
  scaling.norm_one = std::ranges::max(sizes.columns.sums);

  if (needs_scaling(sizes.rows)) {
    scaling.rows = scales_for(sizes.rows);
    sizes = scaling.is_moderate ? a.template measure<double>(scaling.rows)
                                : a.template measure<Extended>(scaling.rows);
  }
  if (needs_scaling(sizes.columns)) scaling.columns = scales_for(sizes.columns);
  for (std::size_t col = 0; const Extended scale : scaling.columns) {
    const auto after = [scale](Extended size) { return static_cast<double>(size * scale); };
    scaling.scaled_norm_one = std::max(scaling.scaled_norm_one, after(sizes.columns.sums[col]));
    scaling.scaled_largest = std::max(scaling.scaled_largest, after(sizes.columns.maxima[col++]));
  }

  scaling.is_identity = scaling.rows == ones && scaling.columns == ones;
  if (scaling.is_identity && std::is_same_v<T, F>) return scaling;
  scaling.is_moderate ? a.template scale<double>(scaling, scaled)
                      : a.template scale<Extended>(scaling, scaled);
  return scaling;
}

#define INSTANTIATE_FOR(T, F)                                                           \
  template Scaling equilibrate(Attempt&, codelets::TileColumns&, const Destination<T>&, \
                               const Destination<F>&);
#define INSTANTIATE(T) INSTANTIATE_FOR(T, T)
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)
INSTANTIATE_FOR(double, float)
INSTANTIATE_FOR(Complex, std::complex<float>)

}  // namespace hotlu::ft
