// The solver's rules of survival, applied to deaths as they come. Nothing here is random.
#pragma once

#include <deque>
#include <vector>

#include "apps/model/job_model.hpp"
#include "apps/model/slot_assignment.hpp"

namespace hotlu::model {

/// Why a run is lost.
enum class Loss {
  overlap,   ///< More slots were out than there are checksums, some of them still being rebuilt.
  ranks,     ///< Too few ranks were left to fill the grid.
  majority,  ///< Hosts fell silent, and those left were no majority.
  launcher,  ///< The host that runs `mpirun` failed.
  none,      ///< The run goes on.
};
inline constexpr std::size_t kinds_of_loss = static_cast<std::size_t>(Loss::none);

class Run {
 public:
  void start(const Layout& layout, const Timing& timing);

  /// When the run ends, if nothing more fails.
  double end() const { return end_; }
  Index deaths() const { return layout_.ranks() - roster_.alive(); }

  // Times must not decrease, and must lie before `end()`. Ranks that are dead already are ignored.
  // Once a loss is returned, the run is over.

  /// A death that the rank's host tells at once.
  Loss kill(Index rank, double time);
  /// The ranks from `first` up to `last` fall silent with their host.
  Loss silence(Index first, Index last, double time);

 private:
  struct Rebuild {
    Index slot;
    Index done_at;  // On the clock `batches_done_`.
  };

  void advance(double time);
  void remove(Index rank);
  Loss begin_epoch(double time, double delay);
  bool has_majority() const;

  Layout layout_;
  Timing timing_;
  Roster roster_;
  double end_ = 0;
  double encoded_at_ = 0;
  double halted_until_ = 0;
  Index vacant_in_epoch_ = 0;

  // Every death restarts all rebuilds at the beginning of a batch, and only a death starts one. So
  // they move in step, and one count of batches is the clock of all.
  Index batches_done_ = 0;
  std::deque<Rebuild> rebuilds_;  // In the order they finish.
  std::vector<bool> rebuilding_;  // By slot; saves most deaths a search of `rebuilds_`.

  // Since the last epoch came into force.
  Index silent_ = 0;
  Index lowest_silent_ = 0;
};

}  // namespace hotlu::model
