// Restores: making a share from the others of its group.
#pragma once

#include <deque>

#include "codelets/tiles.hpp"
#include "ft/membership/member_tree.hpp"
#include "ft/recovery/callback_guard.hpp"
#include "ft/recovery/plan.hpp"

namespace hotlu::ft {

using runtime::Buffer;
using Pivots = std::map<Step, std::vector<Index>>;

struct ShareRequest {
  Group group;
};
struct ShareData {
  Group group;
  Position position;
  Buffer column;
  Buffer l_code;
  Pivots pivots;
  auto fields() { return std::tie(group, position, column, l_code, pivots); }
};
using RestoreMessage = std::variant<ShareRequest, ShareData>;

/// What a restore needs of the schedule that runs on a rank's tile columns.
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
  virtual bool rests_at_pin(Group g) const = 0;
  virtual void unpin(Group g) = 0;
  /// Takes in a restored column.
  virtual void join(const codelets::Sum& sum, Position position) = 0;
};

/// One rank's part in the restores of one plan. Encoding, decoding a factored column, rebuilding
/// a checksum and the stop-and-wait baseline are all this. In each batch:
///
///  1. the sources pin their columns, and all agree on a step that none has passed;
///  2. the sources go on to that step, and the targets pull their columns and add them up;
///  3. when every target is done, the sums join the factorization and the pins are lifted.
class Restorer {
 public:
  /// `slot` is null on a spare.
  Restorer(std::shared_ptr<const Plan> plan, RestoreClient* slot, MemberTree& tree,
           Sender<RestoreMessage> send);

  void advance();
  void on(Rank from, const ShareRequest& pull) { pulls_.emplace_back(from, pull.group); }
  void on(Rank from, const ShareData& share);

  bool is_under_way() const { return agreed_ > 0 && !is_done(); }
  bool is_done() const { return done_ == std::ssize(batches_); }
  /// The batches whose sums this rank has finished, ascending.
  std::vector<Index> finished_batches() const;
  /// The first panel that a sum will need when it joins.
  std::optional<Step> first_panel_needed() const;
  /// Has those finished sums join that a later plan counts on.
  void hand_over(const Plan& later);

 private:
  enum class Phase { waiting, pinned, summing, summed, done };
  struct Target {
    Position position;
    codelets::Sum sum;
    By<Position, GroupCode::Coefficients> coefficients;
  };
  struct BatchState {
    Phase phase = Phase::waiting;
    Step step;
    std::map<Group, Target> targets;
    Index terms_left = 0;
  };

  Index concurrent_batches() const;
  void pin(Index number);
  void begin_sums(Index number);
  void end(Index number);
  void pull();
  void serve();

  bool is_source(Group g) const;
  BatchState& batch_of(Group g);
  BatchState& progress(Index number) { return batches_[static_cast<std::size_t>(number)]; }
  const RestoreBatch& batch(Index number) const {
    return plan_->batches[static_cast<std::size_t>(number)];
  }

  std::shared_ptr<const Plan> plan_;
  RestoreClient* slot_;
  MemberTree& tree_;
  Sender<RestoreMessage> send_;
  std::vector<BatchState> batches_;
  Index begun_ = 0;
  Index agreed_ = 0;
  Index done_ = 0;
  std::deque<std::pair<Slot, Group>> to_pull_;
  Index pulling_ = 0;
  std::vector<std::pair<Rank, Group>> pulls_;  ///< Those of others, until the column is ready.
  CallbackGuard callbacks_;
};

}  // namespace hotlu::ft
