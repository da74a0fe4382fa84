// A rank's share of the matrix, as the protocol sees it: with no scalar type.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "codelets/codelets.hpp"
#include "codelets/future.hpp"
#include "codelets/history.hpp"
#include "kernels/galois.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

using runtime::Buffer;
using runtime::Callback;

struct Seal;

/// One process row's part of a finished panel. It never changes. An algorithm may derive from it.
struct Panel {
  Step step;
  Buffer part;
  std::vector<Index> pivots;  ///< Counted from the diagonal tile's first row.
  /// The process rows, other than the diagonal tile's, that hold a pivot row.
  std::vector<Row> pivot_holders;
};

/// Neighbouring tile columns of one rank, which a panel is applied to in one go.
struct Update {
  std::shared_ptr<const Panel> panel;
  Range<Group> groups;
  bool ends_in_padding = false;  ///< The last matrix columns are zero in all rows that matter.
  bool is_checksum = false;
  bool urgent = false;
  Index pieces = 1;  ///< So many tasks at most, between which more urgent ones get their turn.
};

/// Into how many tasks an update of so many rows is cut. Each packs its tile row anew, so none is
/// short.
inline Index count_pieces(const Tiling& tiling, const Update& update, Index rows) {
  return std::clamp(rows / (4 * tiling.nb), Index{1}, update.pieces);
}

/// A tile column of `group` as it stands before `step`, with its code of L, in a restore.
struct RestoreColumn {
  Group group;
  Step step;
  const runtime::Codelet* codelet = nullptr;  ///< Of the tasks on it.
  Buffer entries;
  Buffer l_code;
  runtime::Handle handle;
  std::shared_ptr<Seal> seal;
};

/// One of the pieces in which a restore's sum travels.
struct Segment {
  Index number = 0;
  Index count = 1;

  /// Its portion of so many items.
  Range<Index> of(Index items) const {
    return {number * items / count, (number + 1) * items / count};
  }
  bool is_last() const { return number + 1 == count; }
};

/// How one slot's column counts in a sum. U and L have a code each, and so a coefficient each.
struct Term {
  std::optional<Step> factored_at;  ///< Set if the column was a panel.
  double u = 0;
  double l = 0;
  kernels::galois::Element exact = 0;  ///< In a group that never changes.
};

/// The rank has one tile column for each group. Functions only submit tasks.
class Tiles {
 public:
  virtual ~Tiles() = default;

  /// Takes up a process row; what was held before is forgotten.
  virtual void set_row(Row row) = 0;
  /// Turns every tile into NaN.
  virtual void wipe() = 0;

  // These do nothing where there are no numbers to check.

  /// Takes a column as it stands to be right. Later checks hold it against that.
  virtual void seal(Group /*g*/) {}
  /// Checks every column that is sealed.
  virtual void check_all() {}
  /// Flips a bit of one large entry, for an injected failure.
  virtual void flip(Group /*g*/, Index /*bit*/) {}

  /// Forgets the code of L that a checksum carries, when that takes the place of a tile column.
  virtual void drop_l_code(Group g) = 0;

  /// The rank's own column, once all its tasks before `step`, and no later ones, are submitted.
  virtual RestoreColumn source(Group g, Step step, const runtime::Codelet& codelet) = 0;
  /// A copy of it, so that the column can go on.
  virtual RestoreColumn snapshot(const RestoreColumn& source) = 0;
  /// Adds the source's term to a segment of a sum, or starts one with it.
  virtual Future<Buffer> add(const RestoreColumn& source, const Term& term, Segment segment,
                             std::optional<Buffer> sum) = 0;

  /// Room for a sum, in the rank's own column or, if that is still needed, beside it.
  virtual RestoreColumn target(Group g, Step step, const runtime::Codelet& codelet,
                               bool beside) = 0;
  /// Segments come in any order.
  virtual Completion store(const RestoreColumn& target, Segment segment, Buffer sum,
                           bool is_last) = 0;
  /// Makes a finished sum the rank's column: the panel `factored_at`, or else a checksum. If
  /// updates are going to skip its padding, that is made exactly zero, as its row sums assume.
  virtual void install(const RestoreColumn& target, std::optional<Step> factored_at,
                       Index skipped_columns) = 0;

  History history;
};

}  // namespace hotlu::codelets
