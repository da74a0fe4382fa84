// A matrix that the job holds under a code, and the work that is to be done on it.
#pragma once

#include <limits>

#include "ft/plan/shape.hpp"
#include "kernels/view.hpp"

namespace hotlu::ft {

/// The ranks make the same collective calls in the same order, and number them.
using Call = Id<struct CallTag>;

enum class ScalarType { real_double, complex_double, real_single, complex_single };

template <class T>
inline constexpr auto kScalarType = static_cast<ScalarType>((kernels::is_single<T> ? 2 : 0) +
                                                            (kernels::is_real<T> ? 0 : 1));

/// What a newcomer must know, beside the Shape, to make room for a matrix.
struct Entries {
  ScalarType scalar = ScalarType::real_double;
  Tiling rows;        ///< Of a product or a stored matrix.
  bool adds = false;  ///< A product has a matrix to add.
  Method method = Method::lu;
};

/// What the steps do to a matrix.
enum class ProblemKind {
  factorization,  ///< A tile column is updated by all earlier panels, then becomes a panel.
  /// The panels are A's tile columns, unchanged. The further columns (see Shape) are B. Beside each
  /// tile column of B, its slot accumulates a tile column of C, which has no checksums.
  product,
  storage,  ///< There are only further columns (see Shape), and no steps.
};

struct Protection {
  Index checksums = 0;  ///< M
  Recovery recovery = Recovery::hot;
  bool verifies = false;  ///< Ranks check their own arithmetic, so their tiles carry row sums.
  /// A rank on notice may not leave if fewer ranks than this would remain, since the caller's
  /// block-cyclic arrays could then be lost.
  Index ranks_for_arrays = 0;
  /// The algorithm needs the very columns that were loaded, and no sum of them in their place.
  bool keeps_columns = false;
};

/// Sizes that change the speed and the memory of a run, but not its course.
struct Tuning {
  Index lookahead = 0;
  Index chunk = 1;               ///< How many groups are updated, and restored, together.
  Index concurrent_updates = 1;  ///< How many updates a rank should have under way at once.
  Index update_pieces = 1;       ///< The tasks per update, if a panel may have to wait for it.
  /// The least bytes in a segment of a panel's message.
  Index panel_segment = std::numeric_limits<Index>::max();
  Index sum_segment = 1;       ///< The matrix columns in a segment of a restore.
  Index further_segments = 1;  ///< The segments in the restore of a further tile column.
  Index snapshots = 0;         ///< How many tile columns a source of a restore may copy at once.
  /// A short last group is a chunk of its own, so that its checksums can go to other slots than
  /// those of the groups before it.
  bool splits_last_group = false;
};

/// Where a matrix that is loaded from a checkpoint stands.
struct Resumed {
  Step step;                     ///< The columns have had the panels before this step.
  bool has_replacement = false;  ///< As in MatrixPlan, for the runs before the checkpoint.
};

struct Problem : Shape {
  ProblemKind kind = ProblemKind::factorization;
  Protection protection;
  Tuning tuning;
  Call id{-1};  ///< The call that opens the problem.
  std::optional<Resumed> resumed;
  Entries entries;

  Step first_step() const { return resumed ? resumed->step : Step(0); }
  Index checksums() const { return protection.checksums; }
  Index slots() const { return tiling.group_width + checksums(); }
  bool has_steps() const { return kind != ProblemKind::storage; }
  /// Whether a tile column becomes a panel as it was loaded, with no update before.
  bool has_fixed_panels() const { return kind == ProblemKind::product; }
  /// Whether a checksum may be factored in the place of a lost column. If not, the column's panel
  /// waits until it is restored.
  bool may_replace() const {
    return kind == ProblemKind::factorization && !protection.keeps_columns;
  }
  /// Whether deaths in more than M slots can be made good, one process row at a time.
  bool codes_by_row() const { return tiling.process_rows > 1 && checksums() > 0; }

  /// Whether a group never changes. Such a group has an exact (Reed-Solomon) code.
  bool is_constant(Group g) const { return kind != ProblemKind::factorization || !makes_panels(g); }
  /// The first panel that is not applied to the group's checksums.
  Step end_of(Group g) const { return is_constant(g) ? Step(0) : tiling.steps_of(g).last; }
  /// The step in which a column was factored, if that lies before `step`.
  std::optional<Step> factored_at(Group g, Position position, Step step) const {
    const std::optional<Step> k = is_constant(g) ? std::nullopt : step_of(g, position);
    return k && *k < step ? k : std::nullopt;
  }
  /// The groups in which panels are applied.
  Range<Group> updated_groups() const { return has_fixed_panels() ? further_groups() : groups(); }

  Range<Group> chunk_of(Group g) const {
    constexpr Index kFixedChunks = 64;  // Small chunks, since a fixed panel waits for its restore.
    Range<Group> all = makes_panels(g) ? tiling.groups() : further_groups();
    if (tuning.splits_last_group && !is_constant(g) && width(all.last - 1) < tiling.group_width) {
      if (g == all.last - 1) return {g, g + 1};
      all.last = all.last - 1;
    }
    const Index size =
        makes_panels(g) && has_fixed_panels() ? ceil_div(all.size(), kFixedChunks) : tuning.chunk;
    const Group first = all.first + (g - all.first) / size * size;
    return {first, std::min(first + size, all.last)};
  }
  /// In how many segments a restore sends a tile column of this group.
  Index segments_of(Group g) const {
    return makes_panels(g) ? ceil_div(tiling.nb, tuning.sum_segment) : tuning.further_segments;
  }
};

}  // namespace hotlu::ft
