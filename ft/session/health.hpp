// How a rank that is corrupt, stuck or slow, or has been given notice, takes itself out of the job.
#pragma once

#include "ft/membership/agreement.hpp"
#include "ft/membership/pace_watch.hpp"
#include "ft/membership/stuck_watch.hpp"
#include "ft/session/environment.hpp"
#include "runtime/findings.hpp"

namespace hotlu::ft {

/// A rank leaves by sending a Farewell with its reason. The rank then stays until one member has
/// answered. Otherwise the news of its exit could overtake the Farewell, and the next plan would
/// lack the reason.
class Health {
 public:
  /// A farewell waits `patience` seconds for its answer.
  Health(Rank self, double stuck_timeout, double patience, SlowRanks slow_ranks,
         Environment& environment, Agreement& agreement, Sender<Farewell> send);

  /// Where the rank's checks report.
  const std::shared_ptr<runtime::Findings>& findings() const { return findings_; }
  /// A corrupt rank must pass on nothing that it has computed.
  bool is_corrupt() const { return findings_->any() || reasons_.contains(self_); }
  /// Acts on a failed check or a stuck thread. After the last call has begun, a failed check is
  /// ignored.
  void examine(bool is_closing);
  /// When `examine` must be called again.
  double next_time() const;

  /// The rank asks to leave, and works on until a plan lets it go.
  void give_notice();
  PaceWatch& pace_watch() { return pace_watch_; }
  /// The rank stays a member, but the next plan takes its tiles for lost.
  void give_up_tiles() { wipes_ = wipes_done_ + 1; }
  void note_damage(const DamagedLink& link);
  /// Notes why another member is lost, for the next plan.
  void note_reason(Rank rank, const Reason& reason) { ft::note_reason(reasons_, rank, reason); }

  void leave(Reason reason);
  /// Why the rank is leaving or has left. Empty while it stays.
  const std::optional<Reason>& leaves_for() const { return leaves_for_; }
  bool has_left() const { return leaves_for_ && unanswered_.empty(); }
  /// The part of `examine` that goes on once the rank is out of the job, since its program may wait
  /// for a task. Returns when to call it again.
  double watch_threads();
  bool is_stuck() const { return stuck_.has_value(); }
  void on_answer() { unanswered_.clear(); }
  /// That rank is gone too, and will not answer the farewell.
  void give_up_on(Rank rank) { unanswered_.erase(rank); }

  bool wants_new_plan(bool is_closing) const;
  /// `state.reached` must be set.
  void describe(RankState& state) const;
  /// Forgets the reports that the adopted plan includes. Returns whether that plan wipes this rank.
  bool adopt();

 private:
  const Plan& plan() const { return static_cast<const Plan&>(*agreement_.plan()); }
  void act_on(const runtime::Finding& finding);
  bool asks_to_leave() const;
  void begin_trial_if_wanted();

  Rank self_;
  double patience_;
  Environment& environment_;
  Agreement& agreement_;
  Sender<Farewell> send_;
  StuckWatch stuck_watch_;
  std::optional<std::string> stuck_;  ///< What the watch has found.
  std::shared_ptr<runtime::Findings> findings_ = std::make_shared<runtime::Findings>();

  /// Why members were lost. This rank is listed while it waits to be wiped for a finding.
  Reasons reasons_;
  std::vector<DamagedLink> damaged_links_;  ///< The links that the plan does not name yet.
  /// Set on notice: when to ask for a plan that lets the rank go.
  std::optional<double> asks_to_leave_at_;
  SlowRanks slow_ranks_;
  PaceWatch pace_watch_;
  bool has_begun_trial_ = false;
  std::optional<double> trial_;
  Index wipes_ = 0;
  Index wipes_done_ = 0;

  std::optional<Reason> leaves_for_;
  std::set<Rank> unanswered_;  ///< The ranks that got the farewell, until one of them answers.
  double deadline_ = 0;
};

}  // namespace hotlu::ft
