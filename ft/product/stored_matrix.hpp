// A matrix that lives in the job and never changes.
#pragma once

#include "codelets/constant_tiles.hpp"
#include "ft/product/operand.hpp"
#include "ft/program/coded_matrix.hpp"
#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

/// A stored matrix has the groups, column map and restores of any other matrix, and an exact code:
/// what a death takes comes back bit for bit, however the entries are scaled. The price is that the
/// sum of two stored matrices must be encoded anew.
struct StoredMatrix {
  Call id{-1};
  Tiling rows;  ///< rows.n is the number of rows.
  Index cols = 0;
};

/// The Algorithm of a stored matrix. There are no steps, so the schedule needs only the tiles.
template <class T>
class Storage final : public Algorithm {
 public:
  Storage(Session& session, const Tiling& rows, const Problem& problem,
          const codelets::Priorities& priorities)
      : tiles_({{problem.groups(), rows.rows_without_padding(Row(0)), problem.further_nb}},
               priorities, session.executor(), session.checks(problem.protection.verifies)) {}

  codelets::ConstantTiles<T>& tiles() override { return tiles_; }
  Routine make_panel(Exchange& /*slot*/, Step /*k*/) override { refuse(); }
  Routine update(Exchange& /*slot*/, codelets::Update /*update*/) override { refuse(); }
  std::shared_ptr<const codelets::Panel> read_panel(Step /*k*/,
                                                    const Buffers& /*segments*/) const override {
    refuse();
  }

 private:
  [[noreturn]] static void refuse() {
    break_invariant("a stored matrix has no steps", __FILE__, __LINE__);
  }

  codelets::ConstantTiles<T> tiles_;
};

/// Blocks of rows that are dealt out evenly.
Tiling even_rows(Index rows, Index process_rows);

/// In one commit: fills a new stored matrix by `load`, which may run many times, and encodes it.
template <class T>
StoredMatrix store(Session& session, const Tiling& rows, const Problem& problem,
                   const std::function<std::shared_ptr<Storage<T>>()>& make_storage,
                   const std::function<void(Attempt&, Destination<T>)>& load);

template <class T>
InJob<T> contents(const StoredMatrix& matrix);

/// The further tile columns of a matrix whose steps and restores are done, as arrays. `view` gives
/// a rank's part for a further group. These parts are the columns of `tiles` from `first_held` on.
template <class T>
Arrays<T> further_columns(Attempt& attempt, const MatrixPlan& plan, const Tiling& rows,
                          codelets::TileColumns& tiles, Group first_held,
                          std::function<kernels::View<T>(Row, Group)> view);

}  // namespace hotlu::ft
