// A rank's part of a matrix as the protocol sees it, with no scalar type and no algorithm.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <variant>
#include <vector>

#include "codelets/codelets.hpp"
#include "codelets/future.hpp"
#include "codelets/history.hpp"
#include "kernels/galois.hpp"
#include "kernels/view.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

using runtime::Buffer;
using runtime::Callback;
using Buffers = std::vector<Buffer>;

struct Seal;

/// The few bytes of a panel that the solves need and the tiles do not hold, such as LU's pivots.
using PanelNote = std::vector<std::byte>;
using PanelNotes = std::map<Step, PanelNote>;

/// One process row's part of a finished panel, which never changes. An algorithm may derive from
/// this struct.
struct Panel {
  Step step;
  Buffer part;
  PanelNote note;
};

/// Neighbouring tile columns of one rank, to which a panel is applied in one go.
struct Update {
  std::shared_ptr<const Panel> panel;
  Range<Group> groups;
  bool ends_in_padding = false;  ///< The last matrix columns are zero padding, and are skipped.
  bool is_checksum = false;
  bool urgent = false;  ///< A panel or a restore waits for this update.
  Index pieces = 1;     ///< The most tasks to cut the update into, so that urgent tasks get a turn.
  /// Only where columns are not replaced: for each of the groups, the weights with which its tile
  /// columns make up the rank's column.
  std::vector<std::vector<double>> weights;
};

/// The number of tasks for an update of `rows` rows. Each task packs the tile row anew, so a task
/// gets at least a row of tiles, and 16 tiles.
inline Index count_pieces(const Tiling& tiling, const Update& update, Index rows) {
  return std::clamp(std::min(rows, rows * update.groups.size() / 16) / tiling.nb, Index{1},
                    update.pieces);
}

/// After a group's last step its checksum is zero below the diagonal, with no need to compute it.
inline bool cancels(const Tiling& tiling, const Update& update) {
  return update.panel->step + 1 == tiling.steps_of(update.groups.first).last;
}

/// A source or the target of a restore: a tile column of `group` as it stands before `step`.
struct RestoreColumn {
  Group group;
  Step step;
  const runtime::Codelet* codelet = nullptr;  ///< The kind of the tasks on this column.
  Buffer entries;
  Buffer panel_code;  ///< Of a checksum: the weighted sum of its group's finished panels.
  runtime::Handle handle;
  std::shared_ptr<Seal> seal;
};

/// One of the pieces in which a restore's sum travels.
struct Segment {
  Index number = 0;
  Index count = 1;

  /// This segment's part of the indices from 0 up to `items`.
  Range<Index> of(Index items) const {
    return {number * items / count, (number + 1) * items / count};
  }
  bool is_last() const { return number + 1 == count; }
};

/// The coefficients of one share (a tile column or a checksum) in the sum that restores another
/// share. ft/coding/group_code.hpp explains why there are three.
struct Weights {
  double by_vector = 0;                ///< For the entries that updates have worked on.
  double by_position = 0;              ///< For what finished panels have left in the matrix.
  kernels::galois::Element exact = 0;  ///< In a group that never changes.
};

/// How one slot's tile column counts in a restore's sum.
struct Term {
  std::optional<Step> factored_at;  ///< Set if the column has been a panel.
  Weights weights;
};

#define HOTLU_OR_VIEW_OF(T) , kernels::View<T>
using AnyView = std::variant<std::monostate HOTLU_FOR_EACH_SCALAR(HOTLU_OR_VIEW_OF)>;

/// The rank has one tile column for each group. The functions only submit tasks.
class Tiles {
 public:
  virtual ~Tiles() = default;

  /// The rank takes up a process row, and forgets the columns that it held.
  virtual void set_row(Row row) = 0;
  /// Turns every tile into NaN.
  virtual void wipe() = 0;

  /// Records a column's present contents as correct, for later checks to compare with.
  virtual void seal(Group /*g*/) {}
  /// As `seal`, for a column that was loaded as it stands before `step`.
  virtual void seal_loaded(Group g, Step /*step*/) { seal(g); }
  /// Checks every column that is sealed.
  virtual void check_all() {}
  /// A hook for tests: has `change` work on a column's entries, behind the back of the checks.
  virtual void tamper(Group /*g*/, const std::function<void(AnyView)>& /*change*/) {}

  /// Frees the sum of its group's panels that a checksum holds, once it replaces a tile column.
  virtual void drop_panel_code(Group /*g*/) {}

  /// The rank's own column. Exactly its tasks of the steps before `step` must have been submitted.
  virtual RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) = 0;
  /// Copies a source, so that the rank's own column can take further updates.
  virtual RestoreColumn snapshot(const RestoreColumn& source) = 0;
  /// Adds the source's term to a segment of a sum. With no `sum`, the term begins a new sum.
  virtual Future<Buffer> add(const RestoreColumn& source, const Term& term, Segment segment,
                             std::optional<Buffer> sum) = 0;

  /// Room for a sum: the rank's own column, or new memory `beside` it if the column is still
  /// needed.
  virtual RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet,
                               bool beside) = 0;
  /// Segments come in any order. `is_last` says that all others have been stored.
  virtual Completion store(const RestoreColumn& target, Segment segment, Buffer sum,
                           bool is_last) = 0;
  /// Makes a finished sum the rank's column. The last `skipped_columns` matrix columns are padding
  /// that updates will skip. They are made exactly zero, as the row sums assume.
  virtual void install(const RestoreColumn& target, std::optional<Step> factored_at,
                       Index skipped_columns) = 0;

  History history;
  /// The notes of the panels that the rank has seen. A restored column brings its group's notes.
  PanelNotes notes;
};

}  // namespace hotlu::codelets
