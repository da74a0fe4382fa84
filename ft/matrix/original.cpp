#include "ft/matrix/original.hpp"

#include <random>

namespace hotlu::ft {
namespace {

/// Cuts A, of which any rank can read any part, into one piece for each rank of the data slots, for
/// the product A X. The grid of pieces is tall, since adding up partial products costs more than
/// distributing X. Other members take the pieces of a lost slot.
template <class T>
Pieces<T> even_pieces(const std::vector<Rank>& members, const MatrixPlan& plan,
                      const MatrixSource<T>& a) {
  const Tiling& tiling = plan.problem.tiling;
  const auto axis = [](Index n, Index parts) {
    return BlockCyclicAxis{n, ceil_div(n, parts), parts, 0};
  };
  const Index height = std::max(tiling.process_rows, tiling.group_width);
  return {axis(a.rows(), height), axis(a.cols(), std::min(tiling.process_rows, tiling.group_width)),
          [&members, &plan, height, rows = tiling.process_rows](Index i, Index j) {
            const Index piece = i + j * height;
            return holder_or_stand_in(members, plan, Slot(piece / rows), Row(piece % rows));
          }};
}

}  // namespace

template <class T>
void Original<T>::load(Attempt& attempt, const Destination<T>& to, const Form<T>& form) {
  resident_.reset();
  ft::load<T>(attempt, source, to, form,
              [&](const Visitor& visit) { scan_and_keep(attempt, visit); });
}

template <class T>
Destination<T> Original<T>::load_into_memory(Attempt& attempt, const MatrixPlan& plan) {
  resident_.emplace(plan.problem.tiling, is_hermitian_, attempt.plan().wipes_of(attempt.self()));
  Destination<T> to = resident_->room_for(plan, plan.coords_of(attempt.self()));
  ft::load(attempt, source, to);
  return to;
}

// A Hermitian A is H + H^H, where H is its lower triangle with half of the diagonal.
template <class T>
AnyProduct<T> Original<T>::times(Attempt& attempt, kernels::Op op, bool is_moderate,
                                 const Partition& owners, kernels::Input<T> x,
                                 Magnitudes magnitudes) {
  Pieces<T> a = pieces(attempt);
  a.is_adjoint = op == kernels::Op::adjoint;
  if (is_hermitian_) a.part = Part::half_of_hermitian;
  AnyProduct<T> product = multiply<T>(attempt, a, is_moderate, owners, x, magnitudes);
  if (!is_hermitian_) return product;
  a.is_adjoint = !a.is_adjoint;
  const AnyProduct<T> other = multiply<T>(attempt, a, is_moderate, owners, x, magnitudes);
  std::visit(
      [&]<class Sum>(const Product<Sum>& sum) {
        kernels::add<Sum>(std::get<Product<Sum>>(other).values.view, sum.values.view);
        kernels::add<kernels::Real<Sum>>(std::get<Product<Sum>>(other).magnitudes.view,
                                         sum.magnitudes.view);
      },
      product);
  return product;
}

// The two triangles are compared by their products with one random vector.
template <class T>
bool Original<T>::has_other_upper_triangle(Attempt& attempt) {
  const Partition owners = Partition::even(attempt.plan().members, 1);
  const Packed<T> x(source.rows(), owners.of(attempt.self()).size());
  std::mt19937_64 random(1);
  std::generate_n(x.view.data, x.view.rows * x.view.cols,
                  [&] { return std::uniform_real_distribution<kernels::Real<T>>(1, 2)(random); });
  Pieces<T> a = pieces(attempt, false);
  const auto times_x = [&](Part part) {
    std::tie(a.part, a.is_adjoint) = std::tuple(part, part == Part::above_diagonal);
    return std::get<Product<kernels::Wide<T>>>(
        multiply<T>(attempt, a, false, owners, x.view, Magnitudes::each));
  };
  const auto lower = times_x(Part::below_diagonal);
  const auto upper = times_x(Part::above_diagonal);
  bool is_given = false;
  bool differs = false;
  const double tolerance = 1000 * kernels::kEpsilon<T>;
  for (Index row = 0; row < x.view.rows * x.view.cols; ++row) {
    is_given = is_given || upper.magnitudes.view(row, 0) != 0;
    differs = differs || !(kernels::abs1(upper.values.view(row, 0) - lower.values.view(row, 0)) <=
                           tolerance * lower.magnitudes.view(row, 0));
  }
  std::vector found{is_given && differs ? 1 : 0};
  reduce(attempt, found);
  return found.front() > 0;
}

template <class T>
void Original<T>::scan_and_keep(Attempt& attempt, const Visitor& visit) {
  const Pieces<T> grid = even_pieces<T>(attempt.plan().members, layout(attempt), source);
  std::erase_if(kept_, [&](const auto& entry) {
    return grid.holder(entry.first.first, entry.first.second) != attempt.self();
  });
  decltype(kept_) fresh;
  for (Index i = 0; !has_no_room_ && i < grid.rows.processes; ++i) {
    for (Index j = 0; j < grid.cols.processes; ++j) {
      const Index height = grid.rows.count(i);
      const Index width = grid.cols.count(j);
      if (height * width > 0 && grid.holder(i, j) == attempt.self() && !kept_.contains({i, j}))
        fresh.try_emplace({i, j}, height, width, BlockShape(height, attempt.workers()));
    }
  }
  if (!visit && fresh.empty()) return;

  source.scan([&](Index row, Index col, T value) {
    if (visit) visit(row, col, value);
    for (auto& [place, piece] : fresh) {
      const Index i = row - place.first * grid.rows.block;
      const Index j = col - place.second * grid.cols.block;
      if (i >= 0 && i < grid.rows.block && j >= 0 && j < grid.cols.block) piece.add(i, j, value);
    }
  });
  for (auto& entry : fresh) has_no_room_ = has_no_room_ || !entry.second.finish();
  kept_.merge(fresh);
  if (has_no_room_) kept_.clear();
}

template <class T>
Pieces<T> Original<T>::pieces(Attempt& attempt, bool may_use_copy) {
  if (const std::optional<Arrays<T>> held = source.arrays(attempt)) {
    resident_.reset();  // The arrays are in memory already, and protected.
    return {.rows = held->rows,
            .cols = held->cols,
            .holder = held->holder,
            .fill =
                [held](Index i, Index j, Index row, Index col, View block) {
                  kernels::copy<T>(held->view(i, j).block(row, col, block.rows, block.cols), block);
                  return true;
                },
            .is_in_memory = true};
  }
  if (resident_ && may_use_copy) {
    return resident_->pieces(attempt, layout(attempt),
                             [&](const Destination<T>& to, GridCoords place) {
                               load_alone<T>(attempt, source, to, {}, place);
                             });
  }
  Pieces<T> grid = even_pieces<T>(attempt.plan().members, layout(attempt), source);
  if (const Generated<T>* const generated = source.generated()) {
    grid.fill = [generated, height = grid.rows.block, width = grid.cols.block](
                    Index i, Index j, Index row, Index col, View block) {
      fill_block(*generated, i * height + row, j * width + col, block);
      return true;
    };
    return grid;
  }
  scan_and_keep(attempt, {});
  if (has_no_room_) {
    grid.scan = [this](const Visitor& visit) { source.scan(std::cref(visit)); };
  } else {
    grid.is_sparse = true;
    grid.fill = [this](Index i, Index j, Index row, Index col, View block) {
      return kept_.at({i, j}).fill(row, col, block);
    };
  }
  return grid;
}

#define INSTANTIATE(T) template class Original<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
