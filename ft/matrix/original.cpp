#include "ft/matrix/original.hpp"

namespace hotlu::ft {
namespace {

/// Cuts A, of which any rank can read any part, into one piece for each rank of the data slots, for
/// the product A X. The grid of pieces is tall, since adding up partial products costs more than
/// distributing X. Other members take the pieces of a lost slot.
template <class T>
Pieces<T> even_pieces(const std::vector<Rank>& members, const MatrixPlan& plan, Index n) {
  const Tiling& tiling = plan.problem.tiling;
  const auto axis = [n](Index parts) { return BlockCyclicAxis{n, ceil_div(n, parts), parts, 0}; };
  const Index height = std::max(tiling.process_rows, tiling.group_width);
  return {axis(height), axis(std::min(tiling.process_rows, tiling.group_width)),
          [&members, &plan, height, rows = tiling.process_rows](Index i, Index j) {
            const Index piece = i + j * height;
            return holder_or_stand_in(members, plan, Slot(piece / rows), Row(piece % rows));
          }};
}

}  // namespace

template <class T>
void Original<T>::load(Attempt& attempt, const Destination<T>& to) {
  resident_.reset();
  ft::load<T>(attempt, source, to, {},
              [&](const Visitor& visit) { scan_and_keep(attempt, visit); });
}

template <class T>
Destination<T> Original<T>::load_into_memory(Attempt& attempt, const MatrixPlan& plan) {
  resident_.emplace(plan.problem.tiling, attempt.plan().wipes_of(attempt.self()));
  Destination<T> to = resident_->room_for(plan, plan.coords_of(attempt.self()));
  ft::load(attempt, source, to);
  return to;
}

template <class T>
void Original<T>::scan_and_keep(Attempt& attempt, const Visitor& visit) {
  const Pieces<T> grid = even_pieces<T>(attempt.plan().members, layout(attempt), source.rows());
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
Pieces<T> Original<T>::pieces(Attempt& attempt) {
  if (const std::optional<Arrays<T>> held = source.arrays(attempt)) {
    resident_.reset();  // The arrays are in memory already, and protected.
    return {held->rows, held->cols, held->holder,
            [held](Index i, Index j, Index row, Index col, View block) {
              kernels::copy<T>(held->view(i, j).block(row, col, block.rows, block.cols), block);
              return true;
            }};
  }
  if (resident_) {
    return resident_->pieces(attempt, layout(attempt),
                             [&](const Destination<T>& to, GridCoords place) {
                               load_alone<T>(attempt, source, to, {}, place);
                             });
  }
  Pieces<T> grid = even_pieces<T>(attempt.plan().members, layout(attempt), source.rows());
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
    grid.fill = [this](Index i, Index j, Index row, Index col, View block) {
      return kept_.at({i, j}).fill(row, col, block);
    };
  }
  return grid;
}

#define INSTANTIATE(T) template class Original<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
