// A rank's share of the matrix, and the tasks that can be submitted on it. The scalar type ends
// here.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "codelets/codelets.hpp"
#include "kernels/swaps.hpp"
#include "kernels/unit_lower.hpp"
#include "runtime/tiling.hpp"

namespace hotlu::codelets {

using runtime::Buffer;
using runtime::Callback;

/// One process row's part of a factored panel. It never changes.
struct Panel {
  Step step;
  Buffer part;                ///< The diagonal tile, the row's tiles below it, and the pivots.
  std::vector<Index> pivots;  ///< Counted from the diagonal tile's first row.
  std::vector<kernels::Shift> shifts;
  By<Row, std::vector<kernels::Trade>> trades;  ///< In each process row's own row numbers.
  std::variant<std::monostate, kernels::UnitLower<double>, kernels::UnitLower<Complex>> lower;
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

/// The rank has one tile column for each group. Functions only submit tasks: a buffer that they
/// return is filled when `done` is called. The root of step k is the rank that holds tile row k.
class Tiles {
 public:
  virtual ~Tiles() = default;

  /// Takes up a process row; what was held before is forgotten.
  virtual void sit_in(Row row) = 0;
  /// Turns every tile into NaN.
  virtual void wipe() = 0;

  // Panel k: the other ranks of the slot offer their rows, the root factors, and each keeps its
  // part.
  virtual Buffer offer_panel_rows(Step k, Callback done) = 0;
  virtual By<Row, Buffer> factor_panel(Step k, By<Row, Buffer> offers, Callback done) = 0;
  virtual void keep_panel(Step k, Buffer part, Callback done) = 0;
  virtual Panel read_panel(Step k, Buffer part) const = 0;

  // An update: the others offer their pivot rows, the root answers with U, and each multiplies.
  virtual Buffer offer_pivot_rows(const Update& update, Callback done) = 0;
  virtual By<Row, Buffer> solve_for_u(const Update& update, By<Row, Buffer> offers,
                                      Callback done) = 0;
  virtual void multiply(const Update& update, Buffer answer, Callback done) = 0;

  /// Adds weight * L to the code of L that the checksum column of the panel's group carries.
  virtual void code_l(std::shared_ptr<const Panel> panel, double weight, Callback done) = 0;
  virtual void drop_l_code(Group g) = 0;

  // What a source lends to a restore, with no copy. No task may be running on the column.
  virtual Buffer column(Group g) const = 0;
  virtual Buffer l_code(Group g) const = 0;

  /// Starts from zero, in the rank's own column or, if that is still needed, beside it.
  virtual Sum begin_sum(Group g, Step step, const runtime::Codelet& codelet, bool beside) = 0;
  virtual void add(const Sum& sum, Term term, Callback done) = 0;
  /// Makes a finished sum the rank's column: the panel `factored_at`, or else a checksum.
  virtual void install(const Sum& sum, std::optional<Step> factored_at, Callback done) = 0;
};

}  // namespace hotlu::codelets
