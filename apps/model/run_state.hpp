// One modelled run: applies the rules of docs/guarantee.md to given deaths. Nothing here is random.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "apps/model/job_model.hpp"
#include "apps/model/mending.hpp"
#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

/// Why a run is lost.
enum class LossCause {
  overlap,   ///< More slots were out than there are checksums, and they could not be mended.
  ranks,     ///< Too few ranks were left to fill the grid.
  majority,  ///< Hosts fell silent, and the remaining ranks were no majority.
  launcher,  ///< The host that runs `mpirun` failed.
  none,      ///< The run goes on.
};
inline constexpr std::size_t loss_causes = static_cast<std::size_t>(LossCause::none);

class RunState {
 public:
  void start(const Layout& layout, const Durations& durations);

  /// When the run ends, if nothing more fails.
  double end() const { return end_; }
  Index deaths() const { return layout_.ranks() - assignment_.alive(); }

  // Times must not decrease, and must lie before `end()`. Ranks that are dead already are ignored.
  // Once a loss is returned, the run is over.

  /// The death of one rank, which is noticed at once.
  LossCause kill(Index rank, double time);
  /// The loss of the ranks from `first` up to `last`, noticed after the heartbeat timeout.
  LossCause lose_host(Index first, Index last, double time);

 private:
  struct PendingRebuild {
    Index slot;
    Index done_at;  // The value of `batches_done_` at which this rebuild ends.
  };

  double seconds_per_batch() const;
  double seconds_to_mend() const;
  void find_end();
  void join_agreement(double time, double unnoticed);
  void assign_free_ranks();
  void advance(double time);
  void remove(Index rank);
  LossCause begin_epoch(double time, double delay);
  bool has_majority() const;

  Layout layout_;
  Durations durations_;
  SlotAssignment assignment_;
  double end_ = 0;
  double encoded_at_ = 0;
  double factored_at_ = 0;
  double agreed_at_ = 0;  // The end of the latest pause. A halt to decode lasts longer.
  double halted_until_ = 0;

  // The survivors' latest agreement on who has died. More deaths may still join it, so free ranks
  // are assigned only when the next agreement begins.
  double together_until_ = 0;
  Index vacant_before_ = 0;
  bool rebuilding_before_ = false;
  bool encoding_ = false;
  std::optional<Mending> mending_;  // Set if the agreement has more slots out than checksums.

  // Every death sends all rebuilds back to the start of their batch, and only a death starts a
  // rebuild. So all rebuilds finish their batches at the same times, and can share one counter.
  Index batches_done_ = 0;
  std::deque<PendingRebuild> rebuilds_;  // In the order they finish.
  std::vector<bool> rebuilding_;         // By slot; saves most deaths a search of `rebuilds_`.

  // How many ranks were on hosts lost since the job last resumed, and the lowest such rank.
  Index silent_ = 0;
  Index lowest_silent_ = 0;
};

}  // namespace hotlu::model
