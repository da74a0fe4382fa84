#include "ft/matrix/matrix_source.hpp"

#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {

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
Index MatrixSource<T>::ranks_with_arrays() const {
  const auto* const arrays = std::get_if<BlockCyclic<T>>(&matrix_);
  return arrays != nullptr ? Index{arrays->grid.rows} * arrays->grid.cols : 0;
}

template <class T>
void MatrixSource<T>::require_same(Attempt& attempt, std::optional<Index> order) const {
  if (rows() != order.value_or(rows()) || rows() < 0 || cols() < 0) {
    throw Error(Status::bad_input, "a matrix of " + shape_of(*this) + " does not fit here" +
                                       (order ? ": A has order " + std::to_string(*order) : ""));
  }
  require_same(attempt);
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
  const MatrixPlan* const plan = attempt.plan().find(loaded_into);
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

#define INSTANTIATE(T) template class MatrixSource<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
