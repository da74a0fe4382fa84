#include "ft/matrix/matrix_source.hpp"

#include "codelets/layouts.hpp"
#include "ft/recovery/plan_text.hpp"
#include "ft/session/collectives.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::ft {
namespace {

constexpr Index kBlockRows = 1024;
constexpr Index kBlockCols = 256;

template <class T>
void fill_block(const Generated<T>& matrix, Index row, Index col, kernels::View<T> block) {
  if (!block.empty()) matrix.fill(row, col, {block.data, block.rows, block.cols, block.stride});
}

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
bool MatrixSource<T>::protect(Attempt& attempt) {
  const auto* const arrays = std::get_if<BlockCyclic<T>>(&matrix_);
  if (arrays == nullptr) return true;
  if (!backup_) backup_.emplace(*arrays, attempt.self(), ranks_, parities_);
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
  scan_entries(*streamed, [&](Index row, Index col, T value) {
    const Step k(col / tiling.nb);
    const Group g = tiling.group_of(k);
    if (tiling.owner(row) != coords->row || loaded_step(problem, coords, g) != k) return;
    tiles.view(coords->row, g)(tiling.to_local(row), col % tiling.nb) += value;
  });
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
template <class Visit>
void MatrixSource<T>::visit_share(Attempt& attempt, Visit visit) {
  require_arrays(attempt);
  if (const auto* const streamed = std::get_if<Streamed<T>>(&matrix_)) {
    if (attempt.self() != attempt.leader()) return;
    scan_entries(*streamed, [&](Index row, Index col, const T& value) {
      visit(row, col, kernels::packed(&value, 1, 1));
    });
  } else if (const auto* const generated = std::get_if<Generated<T>>(&matrix_)) {
    const std::vector<Rank>& members = attempt.plan().members;
    Dense<T> scratch{std::min(kBlockRows, rows()), std::min(kBlockCols, cols())};
    std::size_t turn = 0;
    for (Index col = 0; col < cols(); col += kBlockCols) {
      for (Index row = 0; row < rows(); row += kBlockRows) {
        if (members[turn++ % members.size()] != attempt.self()) continue;
        attempt.check();
        const View block = scratch.view()
                               .top(std::min(kBlockRows, rows() - row))
                               .col_range(0, std::min(kBlockCols, cols() - col));
        fill_block(*generated, row, col, block);
        visit(row, col, block);
      }
    }
  } else {
    const ParityBackup<T>& backup = *backup_;
    for (const auto piece : backup.data_pieces()) {
      if (backup.holder(piece) != attempt.self()) continue;
      const Index height = backup.rows.count(backup.row_of(piece));
      const Index width = backup.cols.count(backup.col_of(piece));
      for (Index col = 0; col < width; col += backup.cols.block) {
        const auto columns =
            backup.view(piece).col_range(col, std::min(col + backup.cols.block, width));
        for (Index row = 0; row < height; row += backup.rows.block) {
          visit(backup.rows.to_global(backup.row_of(piece), row),
                backup.cols.to_global(backup.col_of(piece), col),
                columns.row_range(row, std::min(row + backup.rows.block, height)));
        }
      }
    }
  }
}

template <class T>
Dense<T> MatrixSource<T>::gather(Attempt& attempt) {
  Dense<T> whole{rows(), cols()};
  visit_share(attempt, [all = whole.view()](Index row, Index col, kernels::Input<T> block) {
    kernels::axpy<T>(1, block, all.below(row).top(block.rows).col_range(col, col + block.cols));
  });
  reduce(attempt, whole.values);
  return whole;
}

template <class T>
Product<T> MatrixSource<T>::times(Attempt& attempt, const Dense<T>& x, bool by_blas) {
  Product<T> product{{rows(), x.cols}, {rows(), x.cols}};
  visit_share(attempt, [&](Index row, Index col, kernels::Input<T> block) {
    const auto add =
        by_blas && block.cols > 1 ? kernels::add_blas_product<T> : kernels::add_wide_product<T>;
    add(block, x.view().below(col).top(block.cols), product.values.view().below(row),
        product.magnitudes.view().below(row));
  });
  reduce(attempt, product.values.values);
  reduce(attempt, product.magnitudes.values);
  return product;
}

#define INSTANTIATE(T) template class MatrixSource<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
