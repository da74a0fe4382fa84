#include "ft/matrix/matrix_source.hpp"

#include "ft/matrix/dealt_columns.hpp"
#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {
namespace {

template <class T, class Visit>
void scan_entries(const Streamed<T>& matrix, Visit visit) {
  matrix.scan([&](Index row, Index col, T value) {
    if (row < 0 || row >= matrix.rows || col < 0 || col >= matrix.cols) {
      throw Error(Status::bad_input, "the entry (" + std::to_string(row) + ", " +
                                         std::to_string(col) + ") lies outside the matrix");
    }
    visit(row, col, value);
  });
}

template <class T>
void load_generated(Attempt& attempt, const Generated<T>& a, const Destination<T>& to,
                    const Form<T>& form, std::optional<GridCoords> coords) {
  for (const Group g : to.cols.groups()) {
    const std::optional<Step> k = to.column_of(coords, g);
    if (!k) continue;
    attempt.check();
    const kernels::View<T> column = to.view(coords->row, *k);
    const Index col = to.indices(*k).first;
    to.rows.for_each_run(coords->row, 0, column.rows, [&](Index local, Index row, Index count) {
      const kernels::View<T> place = column.below(local).top(count);
      if (form.is_plain() && !to.adds) return fill_block(a, row, col, place);
      const Packed<T> block =
          form.is_transposed ? Packed<T>(place.cols, count) : Packed<T>(count, place.cols);
      form.is_transposed ? fill_block(a, col, row, block.view)
                         : fill_block(a, row, col, block.view);
      to.put(block.view, form, place);
    });
  }
}

/// Clears this rank's tile columns if need be, and returns what adds an entry to them. That is
/// empty if it has none.
template <class T>
typename Streamed<T>::Visitor entry_loader(const Destination<T>& to, const Form<T>& form,
                                           std::optional<GridCoords> coords) {
  By<Step, kernels::View<T>> own(to.cols.end().value);
  for (const Group g : to.cols.groups()) {
    const std::optional<Step> k = to.column_of(coords, g);
    if (k) own[*k] = to.view(coords->row, *k);
    if (k && !to.adds) kernels::fill(own[*k], 0);
  }
  if (!to.column_of(coords, Group(0))) return {};
  return [&to, &form, own, p = coords->row](Index row, Index col, T value) {
    if (form.is_transposed) std::swap(row, col);
    const kernels::View<T> column = own[Step(col / to.cols.nb)];
    if (!column.empty() && to.rows.owner(row) == p)
      column(to.rows.to_local(row), col % to.cols.nb) += form(value);
  };
}

// One group at a time, so that little is in flight.
template <class T>
void load_arrays(Attempt& attempt, const Arrays<T>& a, const Destination<T>& to,
                 const Form<T>& form) {
  const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
  for (const Group g : to.cols.groups()) {
    std::vector<Wanted> requests;
    for (Slot slot(0); const Step k : to.cols.steps_of(g)) {
      for (const Row p : to.rows.rows()) {
        requests.push_back({to.plan.rank_at(slot, p), to.indices(p), {to.indices(k)}});
        if (form.is_transposed) std::swap(requests.back().rows, requests.back().cols);
      }
      ++slot;
    }
    const std::optional<Step> k = to.column_of(coords, g);
    const kernels::View<T> own = k ? to.view(coords->row, *k) : kernels::View<T>();
    fetch(attempt, a, requests, [&](Index row, Index col, kernels::View<const T> block) {
      to.put(block, form,
             form.is_transposed ? own.block(col, row, block.cols, block.rows)
                                : own.block(row, col, block.rows, block.cols));
    });
    barrier(attempt);
  }
}

/// The pieces of a matrix that any rank can read: one for each rank of the data slots. The grid is
/// tall, since sums cost more to send than X does. While a slot is out, other members stand in.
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
MatrixSource<T>::MatrixSource(Matrix<T> matrix, Index ranks, Index parities)
    : ranks_(ranks), parities_(parities) {
  std::visit([this](auto& kind) { matrix_ = std::move(kind); }, matrix);
}

template <class T>
Index MatrixSource<T>::rows() const {
  return std::visit([](const auto& matrix) { return matrix.rows; }, matrix_);
}

template <class T>
Index MatrixSource<T>::cols() const {
  return std::visit([](const auto& matrix) { return matrix.cols; }, matrix_);
}

template <class T>
void MatrixSource<T>::require_same(Attempt& attempt) const {
  std::vector<Index> own{rows(), cols(), static_cast<Index>(matrix_.index())};
  if (const auto* const a = std::get_if<BlockCyclic<T>>(&matrix_)) {
    own.insert(own.end(), {a->row_block, a->col_block, a->grid.rows, a->grid.cols, a->row_major,
                           a->first_row, a->first_col});
  }
  if (const auto* const a = std::get_if<InJob<T>>(&matrix_)) own.push_back(a->id.value);
  const Buffer first = broadcast(attempt, attempt.leader(), to_buffer<Index>(own));
  if (!std::ranges::equal(contents<Index>(first), own))
    throw Error(Status::bad_input, "the ranks give matrices of different sizes or layouts");
}

template <class T>
bool MatrixSource<T>::protect(Attempt& attempt) {
  const auto* const arrays = std::get_if<BlockCyclic<T>>(&matrix_);
  if (arrays == nullptr) return true;
  const MatrixPlan* const plan = layout(attempt);
  if (!backup_) {
    backup_.emplace(*arrays, attempt.self(), ranks_, parities_,
                    plan != nullptr ? plan->problem.tiling.process_rows : 1);
  }
  return backup_->restore(attempt, plan != nullptr ? plan->slots : By<Slot, SlotRanks>());
}

template <class T>
std::optional<Arrays<T>> MatrixSource<T>::arrays(Attempt& attempt) {
  if (const auto* const in_job = std::get_if<InJob<T>>(&matrix_)) return in_job->arrays(attempt);
  if (!protect(attempt)) {
    std::vector<Rank> ranks;
    for (const auto piece : backup_->data_pieces()) {
      if (!backup_->holder(piece) && !attempt.plan().is_member(Rank(piece.value)))
        ranks.emplace_back(piece.value);
    }
    throw Error(Status::unrecoverable,
                "a block-cyclic matrix has lost what was held by " + name_ranks(ranks));
  }
  if (!backup_) return {};
  const ParityBackup<T>& backup = *backup_;
  return Arrays<T>{backup.rows, backup.cols,
                   [&](Index i, Index j) { return *backup.holder(backup.piece_at(i, j)); },
                   [&](Index i, Index j) { return backup.view(backup.piece_at(i, j)); }};
}

template <class T>
void MatrixSource<T>::load(Attempt& attempt, const Destination<T>& to, const Form<T>& form) {
  loaded_into_ = to.plan.problem.id;
  const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
  if (const std::optional<Arrays<T>> held = arrays(attempt))
    return load_arrays(attempt, *held, to, form);
  if (const auto* const generated = std::get_if<Generated<T>>(&matrix_))
    return load_generated(attempt, *generated, to, form, coords);
  const Visitor add_entry = entry_loader(to, form, coords);
  if (!add_entry) return;
  keeps_pieces_ ? scan_and_keep(attempt, add_entry)
                : scan_entries(std::get<Streamed<T>>(matrix_), std::cref(add_entry));
}

template <class T>
void MatrixSource<T>::load_to_factor(Attempt& attempt, const Destination<T>& to) {
  resident_.reset();
  keeps_pieces_ = true;
  load(attempt, to, {});
}

template <class T>
Destination<T> MatrixSource<T>::load_into_memory(Attempt& attempt, const MatrixPlan& plan) {
  resident_.emplace(plan.problem.tiling, attempt.plan().wipes_of(attempt.self()));
  Destination<T> to = resident_->room_for(plan, plan.coords_of(attempt.self()));
  load(attempt, to, {});
  return to;
}

template <class T>
void MatrixSource<T>::scan_and_keep(Attempt& attempt, const Visitor& visit) {
  const Pieces<T> grid = even_pieces<T>(attempt.plan().members, *layout(attempt), rows());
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

  scan_entries(std::get<Streamed<T>>(matrix_), [&](Index row, Index col, T value) {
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
Dense<T> MatrixSource<T>::gather(Attempt& attempt) {
  const std::vector<Rank>& members = attempt.plan().members;
  const Packed<T> whole(rows(), cols());
  if (const auto* const streamed = std::get_if<Streamed<T>>(&matrix_)) {
    if (attempt.self() == attempt.leader()) {
      kernels::fill(whole.view, 0);
      scan_entries(*streamed,
                   [&](Index row, Index col, T value) { whole.view(row, col) += value; });
    }
    all_gather(attempt, Partition::even(members, 1), whole.buffer);
  } else {
    const Partition owners = Partition::even(members, cols());
    const Range<Index> own = owners.of(attempt.self());
    if (const std::optional<Arrays<T>> held = arrays(attempt)) {
      read_block(attempt, *held, 0, own.first, whole.columns(own).view);
    } else {
      fill_block(std::get<Generated<T>>(matrix_), 0, own.first, whole.columns(own).view);
    }
    all_gather(attempt, owners, whole.buffer);
  }
  return {rows(), cols(), {whole.view.data, whole.view.column(cols())}};
}

template <class T>
void MatrixSource<T>::for_each_block(
    Attempt& attempt, Range<Index> rows, Range<Index> cols,
    const std::function<void(Index, Index, kernels::View<const T>)>& visit) {
  if (const std::optional<Arrays<T>> held = arrays(attempt)) {
    return for_each_overlap(
        *held, {{}, {rows}, {cols}}, [&](Index i, Index j, const Overlap& overlap) {
          if (held->holder(i, j) != attempt.self()) return;
          overlap.for_each_block(held->view(i, j), View(),
                                 [&](kernels::View<const T> block, View, Index row, Index col) {
                                   visit(row, col, block);
                                 });
        });
  }
  if (const auto* const streamed = std::get_if<Streamed<T>>(&matrix_)) {
    if (attempt.self() != attempt.leader()) return;
    return scan_entries(*streamed, [&](Index row, Index col, const T value) {
      if (rows.contains(row) && cols.contains(col))
        visit(row - rows.first, col - cols.first, kernels::packed(&value, 1, 1));
    });
  }
  constexpr Index kSide = 512;
  const std::vector<Rank>& members = attempt.plan().members;
  const Packed<T> memory(std::min(kSide, rows.size()), std::min(kSide, cols.size()));
  std::size_t turn = 0;
  for (Index col = 0; col < cols.size(); col += kSide) {
    for (Index row = 0; row < rows.size(); row += kSide) {
      if (members[turn++ % members.size()] != attempt.self()) continue;
      attempt.check();
      const View block = memory.view.block(0, 0, std::min(kSide, rows.size() - row),
                                           std::min(kSide, cols.size() - col));
      fill_block(std::get<Generated<T>>(matrix_), rows.first + row, cols.first + col, block);
      visit(row, col, block);
    }
  }
}

template <class T>
Pieces<T> MatrixSource<T>::pieces(Attempt& attempt) {
  if (const std::optional<Arrays<T>> held = arrays(attempt)) {
    resident_.reset();  // The arrays are in memory already, and protected.
    return {held->rows, held->cols, held->holder,
            [held](Index i, Index j, Index row, Index col, View block) {
              kernels::copy<T>(held->view(i, j).block(row, col, block.rows, block.cols), block);
              return true;
            }};
  }
  if (resident_) {
    return resident_->pieces(
        attempt, *layout(attempt), [&](const Destination<T>& to, GridCoords place) {
          if (const auto* const generated = std::get_if<Generated<T>>(&matrix_))
            return load_generated<T>(attempt, *generated, to, {}, place);
          const Form<T> plain;
          if (const Visitor add_entry = entry_loader(to, plain, place))
            scan_entries(std::get<Streamed<T>>(matrix_), std::cref(add_entry));
        });
  }
  Pieces<T> grid = even_pieces<T>(attempt.plan().members, *layout(attempt), rows());
  if (const auto* const generated = std::get_if<Generated<T>>(&matrix_)) {
    grid.fill = [generated, height = grid.rows.block, width = grid.cols.block](
                    Index i, Index j, Index row, Index col, View block) {
      fill_block(*generated, i * height + row, j * width + col, block);
      return true;
    };
    return grid;
  }
  scan_and_keep(attempt, {});
  if (has_no_room_) {
    grid.scan = [this](const Visitor& visit) {
      scan_entries(std::get<Streamed<T>>(matrix_), std::cref(visit));
    };
  } else {
    grid.fill = [this](Index i, Index j, Index row, Index col, View block) {
      return kept_.at({i, j}).fill(row, col, block);
    };
  }
  return grid;
}

template <class T>
AnyProduct<T> MatrixSource<T>::times(Attempt& attempt, bool is_moderate, const Partition& owners,
                                     kernels::Input<T> x, Magnitudes magnitudes) {
  return multiply<T>(attempt, pieces(attempt), is_moderate, owners, x, magnitudes);
}

#define INSTANTIATE(T) template class MatrixSource<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
