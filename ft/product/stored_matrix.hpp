// A matrix that lives in the job and never changes.
#pragma once

#include "codelets/constant_tiles.hpp"
#include "ft/product/operand.hpp"
#include "ft/program/coded_matrix.hpp"

namespace hotlu::ft {

/// Blocks of rows that are dealt out evenly.
Tiling even_rows(Index rows, Index process_rows);

/// What the slots hold for the further tile columns of a matrix, once all steps and restores are
/// done. `view` gives a rank's part for a further group. That lies in `tiles`, from `first_held`
/// on.
template <class T>
Arrays<T> further_columns(Attempt& attempt, const CodedMatrix& matrix, const Tiling& rows,
                          codelets::TileColumns& tiles, Group first_held,
                          std::function<kernels::View<T>(Row, Group)> view);

/// A stored matrix has the groups, column map and restores of any other, and an exact code: what a
/// death takes comes back bit for bit, however its entries are scaled. The price is that a sum
/// must be encoded anew.
template <class T>
class StoredMatrix : public std::enable_shared_from_this<StoredMatrix<T>> {
 public:
  /// `problem` has no steps. Not collective.
  StoredMatrix(Session& session, const Tiling& rows, const Problem& problem,
               const codelets::Priorities& priorities);

  /// Has the system supply this rank's tiles now, ahead of `fill`.
  void claim_memory(Attempt& attempt);
  /// Fills it once, and returns when it is coded. `load` may be called many times. Collective.
  void fill(const std::function<void(Attempt&, Destination<T>)>& load);
  void fill_with_sum(std::vector<FormedSource<T>>& terms);

  const Problem& problem() const { return coded_.problem(); }
  /// It keeps the matrix alive.
  InJob<T> contents();

 private:
  class Idle;

  codelets::ConstantTiles<T>& tiles(Attempt& attempt);

  Session& session_;
  Tiling rows_;
  CodedMatrix coded_;
  codelets::Priorities priorities_;
  std::shared_ptr<Idle> algorithm_;
};

}  // namespace hotlu::ft
