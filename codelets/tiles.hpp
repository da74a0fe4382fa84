// A rank's share of the matrix, as the protocol sees it: with no scalar type.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "codelets/codelets.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

using runtime::Buffer;
using runtime::Callback;

/// One process row's part of a finished panel. It never changes. An algorithm may derive from it.
struct Panel {
  Step step;
  Buffer part;
  std::vector<Index> pivots;  ///< Counted from the diagonal tile's first row.
};

/// Neighbouring tile columns of one rank, which a panel is applied to in one go.
struct Update {
  std::shared_ptr<const Panel> panel;
  Range<Group> groups;
  bool ends_in_padding = false;  ///< The last matrix columns are zero in all rows that matter.
  bool is_checksum = false;
  bool urgent = false;
};

/// A tile column of `group` as it stands before `step`, while it is put together from others.
struct Sum {
  Group group;
  Step step;
  Buffer column;
  Buffer l_code;
  runtime::Handle handle;
  const runtime::Codelet* codelet = nullptr;
};

/// One slot's contribution to a Sum. U and L have a code each, and so a coefficient each.
struct Term {
  Buffer data;
  bool is_l_code = false;           ///< From Tiles::l_code, else from Tiles::column.
  std::optional<Step> factored_at;  ///< Set if the column was a panel.
  double u = 0;
  double l = 0;
};

/// The rank has one tile column for each group. Functions with a `done` only submit a task.
class Tiles {
 public:
  virtual ~Tiles() = default;

  /// Takes up a process row; what was held before is forgotten.
  virtual void set_row(Row row) = 0;
  /// Turns every tile into NaN.
  virtual void wipe() = 0;

  /// Forgets the code of L that a checksum carries, when that takes the place of a tile column.
  virtual void drop_l_code(Group g) = 0;

  // What a source sends in a restore, with no copy. No task may be running on the column.
  virtual Buffer column(Group g) const = 0;
  virtual Buffer l_code(Group g) const = 0;

  /// Starts from zero, in the rank's own column or, if that is still needed, beside it.
  virtual Sum begin_sum(Group g, Step step, const runtime::Codelet& codelet, bool beside) = 0;
  virtual void add(const Sum& sum, Term term, Callback done) = 0;
  /// Makes a finished sum the rank's column: the panel `factored_at`, or else a checksum.
  virtual void install(const Sum& sum, std::optional<Step> factored_at, Callback done) = 0;
};

}  // namespace hotlu::codelets
