#include "ft/matrix/matrix_source.hpp"

#include "ft/matrix/dealt_columns.hpp"
#include "ft/recovery/plan_text.hpp"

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

/// The panel that a rank's column of a group starts as.
std::optional<Step> loaded_step(const Problem& problem, const std::optional<GridCoords>& coords,
                                Group g) {
  return coords ? problem.step_of(g, Position(coords->slot.value)) : std::nullopt;
}

/// Zeroes what lies beyond the matrix in tile column k, but for ones on the diagonal. Returns the
/// rest.
template <class T>
kernels::View<T> pad(const Tiling& tiling, Row p, Step k, kernels::View<T> column) {
  const Index first = tiling.first_index(k);
  const Index width = std::min(tiling.nb, tiling.n - first);
  kernels::fill(column.below(tiling.rows_without_padding(p)), 0);
  kernels::fill(column.col_range(width, tiling.nb), 0);
  for (Index col = width; col < tiling.nb && tiling.row_of(k) == p; ++col)
    column(tiling.to_local(first + col), col) = 1;
  return column.top(tiling.rows_without_padding(p)).col_range(0, width);
}

/// The pieces of a matrix that any rank can read: one for each rank of the data slots. The grid is
/// tall, since sums cost more to send than X does. While a slot is out, other members stand in.
template <class T>
Pieces<T> even_pieces(const Plan& plan, Index n) {
  const Tiling& tiling = plan.problem.tiling;
  const auto axis = [n](Index parts) { return BlockCyclicAxis{n, ceil_div(n, parts), parts, 0}; };
  const Index height = std::max(tiling.process_rows, tiling.group_width);
  return {axis(height), axis(std::min(tiling.process_rows, tiling.group_width)),
          [&plan, height, rows = tiling.process_rows](Index i, Index j) {
            const Index piece = i + j * height;
            const Slot slot(piece / rows);
            if (plan.slots.ids().contains(slot) && plan.slots[slot].formed)
              return plan.rank_at(slot, Row(piece % rows));
            return plan.members.rbegin()[piece % std::ssize(plan.members)];
          }};
}

}  // namespace

template <class T>
MatrixSource<T>::MatrixSource(Matrix<T> matrix, Index ranks, Index parities)
    : matrix_(std::move(matrix)), ranks_(ranks), parities_(parities) {}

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
  const Buffer first = broadcast(attempt, attempt.leader(), to_buffer<Index>(own));
  if (!std::ranges::equal(contents<Index>(first), own))
    throw Error(Status::bad_input, "the ranks give matrices of different sizes or layouts");
}

template <class T>
bool MatrixSource<T>::protect(Attempt& attempt) {
  const auto* const arrays = std::get_if<BlockCyclic<T>>(&matrix_);
  if (arrays == nullptr) return true;
  if (!backup_)
    backup_.emplace(*arrays, attempt.self(), ranks_, parities_,
                    attempt.plan().problem.tiling.process_rows);
  return backup_->restore(attempt);
}

template <class T>
void MatrixSource<T>::require_arrays(Attempt& attempt) {
  if (protect(attempt)) return;
  std::vector<Rank> ranks;
  for (const auto piece : backup_->data_pieces()) {
    if (!backup_->holder(piece) && !attempt.plan().is_member(Rank(piece.value)))
      ranks.emplace_back(piece.value);
  }
  throw Error(Status::unrecoverable,
              "a block-cyclic matrix has lost what was held by " + name_ranks(ranks));
}

template <class T>
void MatrixSource<T>::load(Attempt& attempt, codelets::LocalMatrix<T>& tiles) {
  require_arrays(attempt);
  const Problem& problem = attempt.plan().problem;
  const Tiling& tiling = problem.tiling;
  const std::optional<GridCoords> coords = attempt.plan().coords_of(attempt.self());
  const auto* const generated = std::get_if<Generated<T>>(&matrix_);
  const auto* const streamed = std::get_if<Streamed<T>>(&matrix_);

  for (const Group g : tiling.groups()) {
    const std::optional<Step> k = loaded_step(problem, coords, g);
    const View column = k ? pad(tiling, coords->row, *k, tiles.view(coords->row, g)) : View();
    if (backup_) redistribute(attempt, g, coords, column);
    if (streamed) kernels::fill(column, 0);
    if (!generated || !k) continue;
    attempt.check();
    tiling.for_each_run(coords->row, 0, column.rows, [&](Index local, Index global, Index count) {
      fill_block(*generated, global, tiling.first_index(*k), column.below(local).top(count));
    });
  }

  if (!streamed || !loaded_step(problem, coords, Group(0))) return;
  scan_and_keep(attempt, [&](Index row, Index col, T value) {
    const Step k(col / tiling.nb);
    const Group g = tiling.group_of(k);
    if (tiling.owner(row) != coords->row || loaded_step(problem, coords, g) != k) return;
    tiles.view(coords->row, g)(tiling.to_local(row), col % tiling.nb) += value;
  });
}

template <class T>
void MatrixSource<T>::scan_and_keep(Attempt& attempt, const typename Streamed<T>::Visitor& visit) {
  const Pieces<T> grid = even_pieces<T>(attempt.plan(), rows());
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

// One group at a time, so that little is in flight.
template <class T>
void MatrixSource<T>::redistribute(Attempt& attempt, Group g, std::optional<GridCoords> coords,
                                   View column) {
  const Plan& plan = attempt.plan();
  const Tiling& tiling = plan.problem.tiling;
  const ParityBackup<T>& backup = *backup_;
  using Indices = std::vector<Index>;
  const auto rows_between = [&](auto piece, Row p) {
    Indices shared;
    for (Index local = 0; local < backup.rows.count(backup.row_of(piece)); ++local) {
      const Index row = backup.rows.to_global(backup.row_of(piece), local);
      if (tiling.owner(row) == p) shared.push_back(row);
    }
    return shared;
  };
  const auto cols_between = [&](auto piece, Step k) {
    Indices shared;
    for (Index col = tiling.first_index(k); col < std::min(tiling.first_index(k + 1), tiling.n);
         ++col) {
      if (backup.cols.process_of(col) == backup.col_of(piece)) shared.push_back(col);
    }
    return shared;
  };

  for (const auto piece : backup.data_pieces()) {
    if (backup.holder(piece) != attempt.self()) continue;
    const auto local = backup.view(piece);
    for (const Step k : tiling.steps_of(g)) {
      const Indices cols = cols_between(piece, k);
      for (Row p(0); !cols.empty() && p < tiling.rows().last; ++p) {
        const Indices rows = rows_between(piece, p);
        const Buffer part = codelets::allocate_matrix<T>(std::ssize(rows), std::ssize(cols));
        for (T* next = part.as<T>(); const Index col : cols) {
          for (const Index row : rows)
            *next++ = local(backup.rows.to_local(row), backup.cols.to_local(col));
        }
        attempt.send(plan.rank_at(Slot(k - tiling.steps_of(g).first), p), part);
      }
    }
  }
  const std::optional<Step> k = loaded_step(plan.problem, coords, g);
  for (const auto piece : backup.data_pieces()) {
    const Indices cols = k ? cols_between(piece, *k) : Indices();
    if (!backup.holder(piece) || cols.empty()) continue;
    const Indices rows = rows_between(piece, coords->row);
    const Buffer part = attempt.receive(*backup.holder(piece));
    for (const T* next = part.as<T>(); const Index col : cols) {
      for (const Index row : rows) column(tiling.to_local(row), col % tiling.nb) = *next++;
    }
  }
  barrier(attempt);
}

template <class T>
Dense<T> MatrixSource<T>::gather(Attempt& attempt) {
  require_arrays(attempt);
  const std::vector<Rank>& members = attempt.plan().members;
  if (backup_) {
    Dense<T> whole{rows(), cols()};
    gather_arrays(attempt, whole.view());
    return whole;
  }
  const Packed<T> whole(rows(), cols());
  if (const auto* const generated = std::get_if<Generated<T>>(&matrix_)) {
    const Partition owners = Partition::even(members, cols());
    const Range<Index> own = owners.of(attempt.self());
    fill_block(*generated, 0, own.first, whole.columns(own).view);
    all_gather(attempt, owners, whole.buffer);
  } else {
    if (attempt.self() == attempt.leader()) {
      kernels::fill(whole.view, 0);
      scan_entries(std::get<Streamed<T>>(matrix_),
                   [&](Index row, Index col, T value) { whole.view(row, col) += value; });
    }
    all_gather(attempt, Partition::even(members, 1), whole.buffer);
  }
  return {rows(), cols(), {whole.view.data, whole.view.column(cols())}};
}

// They travel as they are, in the order of their holders.
template <class T>
void MatrixSource<T>::gather_arrays(Attempt& attempt, View whole) const {
  const ParityBackup<T>& backup = *backup_;
  const std::vector<Rank>& members = attempt.plan().members;
  std::map<Rank, std::vector<typename ParityBackup<T>::Piece>> held;
  for (const auto piece : backup.data_pieces()) {
    if (backup.holder(piece)) held[*backup.holder(piece)].push_back(piece);
  }
  const Packed<T> all(rows(), cols());
  std::vector<Index> counts;
  std::vector<std::pair<typename ParityBackup<T>::Piece, View>> arrays;
  for (T* next = all.view.data; const Rank rank : members) {
    const T* const first = next;
    for (const auto piece : held[rank]) {
      const View array = kernels::packed(next, backup.rows.count(backup.row_of(piece)),
                                         backup.cols.count(backup.col_of(piece)));
      if (rank == attempt.self()) kernels::copy<T>(backup.view(piece), array);
      arrays.emplace_back(piece, array);
      next = array.column(array.cols);
    }
    counts.push_back(next - first);
  }
  all_gather(attempt, {members, counts}, all.buffer);
  for (const auto& [piece, array] : arrays) {
    const std::vector<Index> its_rows = backup.rows.indices(backup.row_of(piece));
    for (const T* next = array.data; const Index col : backup.cols.indices(backup.col_of(piece))) {
      for (const Index row : its_rows) whole(row, col) = *next++;
    }
  }
}

template <class T>
Pieces<T> MatrixSource<T>::pieces(Attempt& attempt) {
  require_arrays(attempt);
  if (backup_) {
    const ParityBackup<T>& backup = *backup_;
    return {backup.rows, backup.cols,
            [&](Index i, Index j) { return *backup.holder(backup.piece_at(i, j)); },
            [&](Index i, Index j, Index row, Index col, View block) {
              const kernels::View<const T> array = backup.view(backup.piece_at(i, j));
              kernels::copy<T>(array.below(row).col_range(col, array.cols), block);
              return true;
            }};
  }
  Pieces<T> grid = even_pieces<T>(attempt.plan(), rows());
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
    grid.scan = [this](const typename Streamed<T>::Visitor& visit) {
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
