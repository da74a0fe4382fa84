#include "ft/qr/factorization.hpp"

#include "ft/factors/tiled_factorization.hpp"
#include "ft/qr/qr.hpp"
#include "ft/qr/reflectors.hpp"
#include "kernels/householder.hpp"
#include "kernels/norms.hpp"

namespace hotlu::ft {
namespace {

template <class T>
class QrFactorization final : public TiledFactorization<T, T, Qr<T>> {
  using View = kernels::View<T>;

 public:
  using TiledFactorization<T, T, Qr<T>>::TiledFactorization;

  Inspection inspect(Attempt& attempt, const Factors& factors) const override {
    const auto matrix = await_matrix<Qr<T>>(attempt, factors.matrix);
    const Tiling& tiling = matrix.plan.problem.tiling;
    const std::vector<double> pivots = this->diagonal(attempt, matrix, false);
    const std::vector<double> sums =
        this->column_figures(attempt, matrix, [&](View column, Row p, Step k, Index j) {
          double sum = 0;
          for (Index row = tiling.rows_above(p, k) + (tiling.row_of(k) == p ? j : -1); row >= 0;
               --row)
            sum += kernels::magnitude<double>(column(row, j));
          return sum;
        });
    Inspection found{std::ranges::max(sums)};
    // A pivot below eps shows the rank to be short with no solve, which might overflow.
    const double least = factors.tall.ridge > 0 ? 0 : kernels::kEpsilon<T>;
    const auto small = std::ranges::find_if(pivots, [&](double pivot) { return !(pivot > least); });
    if (small != pivots.end()) found.zero_pivot = small - pivots.begin();
    return found;
  }

  typename Factorization<T>::Solve reflector(Attempt& attempt,
                                             const Factors& factors) const override {
    const auto matrix = await_matrix<Qr<T>>(attempt, factors.matrix);
    const auto q = std::make_shared<Reflectors<T>>(attempt, matrix.plan, matrix.algorithm->tiles());
    return [kept = matrix.algorithm, q](kernels::Op op, const Partition& owners, View x) {
      q->apply(op, owners, x);
    };
  }

 private:
  // Each column gets a norm between 1 and 2. Scaling the rows would change the problem.
  Scaling scale(Attempt& attempt, codelets::LocalMatrix<T>& tiles, const Destination<T>& loaded,
                const Destination<T>& /*scaled*/) const override {
    const Tiling& tiling = tiles.tiling();
    const std::optional<GridCoords> coords = loaded.plan.coords_of(attempt.self());
    const auto for_each_column = [&](const auto& body) {
      if (!coords) return;
      run_on_columns(attempt, tiles, [&](Group g) {
        const std::optional<Step> k = loaded.column_of(coords, g);
        for (Index j = 0; k && j < loaded.indices(*k).size(); ++j)
          body(static_cast<std::size_t>(tiling.first_index(*k) + j),
               tiles.view(coords->row, g).col_range(j, j + 1));
      });
    };
    std::vector<Extended> squares(static_cast<std::size_t>(tiling.n));
    for_each_column(
        [&](std::size_t col, View column) { squares[col] = kernels::squared_norm<T>(column); });
    reduce_long(attempt, squares);

    Scaling scaling{.rows = std::vector<Extended>(squares.size(), 1),
                    .is_identity = false,
                    .scaled_largest = 2};
    for (const Extended square : squares) {
      const Extended norm = std::sqrt(square);
      if (!std::isfinite(norm))
        throw Error(Status::bad_input, "an entry of the matrix is not finite");
      scaling.columns.push_back(norm > 0 ? std::ldexp(1.0L, -std::ilogb(norm)) : 1);
      scaling.is_moderate = scaling.is_moderate && is_moderate<T>(norm);
      scaling.norm_inf = scaling.norm_one = std::max(scaling.norm_one, norm);
    }
    for_each_column([&](std::size_t col, View column) {
      const Extended factor = scaling.columns[col];
      if (scaling.is_moderate)
        return kernels::scal<T>(static_cast<kernels::Real<T>>(factor), column);
      for (Index row = 0; row < column.rows; ++row)
        column(row, 0) = static_cast<T>(kernels::Wide<T>(column(row, 0)) * factor);
    });
    return scaling;
  }
};

}  // namespace

template <class T>
std::unique_ptr<Factorization<T>> make_qr(Session& session,
                                          const codelets::Priorities& priorities) {
  return std::make_unique<QrFactorization<T>>(session, priorities);
}

#define INSTANTIATE(T) \
  template std::unique_ptr<Factorization<T>> make_qr(Session&, const codelets::Priorities&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
