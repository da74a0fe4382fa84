// What a restore needs of the schedule that runs on a rank's tile columns.
#pragma once

#include "codelets/tiles.hpp"
#include "ft/plan/matrix_plan.hpp"

namespace hotlu::ft {

using Pivots = std::map<Step, std::vector<Index>>;

class RestoreClient {
 public:
  virtual ~RestoreClient() = default;
  virtual GridCoords coords() const = 0;
  virtual codelets::Tiles& tiles() = 0;
  virtual Pivots& pivots() = 0;
  /// The panels that every rank of the slot holds.
  virtual Range<Step> panels() const = 0;

  /// Holds a column where it is, and returns the step up to which it is already bound to go.
  virtual Step pin(Group g) = 0;
  /// Lets a pinned column go on until it has had the panels before `step`.
  virtual void pin_at(Group g, Step step) = 0;
  /// Whether all its tasks up to there are submitted.
  virtual bool has_reached_pin(Group g) const = 0;
  virtual void unpin(Group g) = 0;
  /// Takes in a restored column.
  virtual void join(const codelets::RestoreColumn& sum, Position position) = 0;
};

}  // namespace hotlu::ft
