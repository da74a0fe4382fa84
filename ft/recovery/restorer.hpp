// Restores: at which step each batch is taken, and when it counts.
#pragma once

#include "ft/membership/member_tree.hpp"
#include "ft/recovery/sum_chain.hpp"

namespace hotlu::ft {

/// One rank's part in the restores of one plan. Encoding, decoding a column or a rank,
/// rebuilding a checksum and the stop-and-wait baseline are all this. In each batch:
///
///  1. the sources pin their columns, and all agree on a step that none has passed;
///  2. the sources go on to that step, give their terms to a SumChain, and go on again;
///  3. when every target has its sums, those join the others.
class Restorer {
 public:
  /// `slot` is null on a spare.
  Restorer(std::shared_ptr<const MatrixPlan> plan, RestoreClient* slot, MemberTree& tree,
           Sender<RestoreMessage> send);

  void advance();
  template <class Message>
  void on(Rank from, const Message& message) {
    chain_->on(from, message);
  }

  bool has_begun() const { return !steps_.empty(); }
  bool is_done() const { return finished_everywhere_ == std::ssize(plan_->batches); }
  /// This rank has finished its part in so many batches, from the first.
  Index finished_batches() const { return finished_here_; }
  /// The latest step at which a batch was taken.
  Step last_step() const;
  /// The first panel that a sum will need when it joins.
  std::optional<Step> first_panel_needed() const;
  /// Installs the finished sums that `later` records as restored.
  void hand_over(const MatrixPlan& later);

 private:
  Index concurrent_batches() const;
  void pin(Index number);
  bool has_finished(Index number) const;
  void join_sums(Index number);

  std::shared_ptr<const MatrixPlan> plan_;
  RestoreClient* slot_;
  MemberTree& tree_;
  std::optional<SumChain> chain_;
  // Batches pass each of these stages in order.
  Index pinned_ = 0;
  std::vector<Step> steps_;  ///< As agreed.
  Index finished_here_ = 0;
  Index finished_everywhere_ = 0;
  std::map<Index, Step>
      target_steps_;  ///< By batch, for those with a sum to come: as far as known.
};

}  // namespace hotlu::ft
