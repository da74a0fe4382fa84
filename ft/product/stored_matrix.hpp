// A matrix that lives in the job and never changes.
#pragma once

#include "codelets/plain_tiles.hpp"
#include "ft/product/operand.hpp"
#include "ft/program/coded_matrix.hpp"

namespace hotlu::ft {

/// Blocks of rows that are dealt out evenly.
Tiling even_rows(Index rows, Index process_rows);

/// The further tile columns of a matrix, once they are all there. The plan must be newer than its
/// last step.
/// `view` gives a rank's tile column of a group.
template <class T>
Arrays<T> further_columns(Attempt& attempt, const CodedMatrix& matrix, const Tiling& rows,
                          codelets::TileColumns& tiles,
                          std::function<kernels::View<T>(Row, Group)> view);

/// It has the groups, the column map and the restores of any other, but its code is exact: what a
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

  codelets::PlainTiles<T>& tiles(Attempt& attempt);

  Session& session_;
  Tiling rows_;
  CodedMatrix coded_;
  codelets::Priorities priorities_;
  std::shared_ptr<Idle> algorithm_;
};

}  // namespace hotlu::ft
