#pragma once

#include <deque>

#include "ft/coding/group_code.hpp"
#include "ft/membership/member_tree.hpp"
#include "ft/schedule/slot_state.hpp"

namespace hotlu::ft {

/// One rank's part in the restores of one plan. Encoding, decoding a factored column, rebuilding
/// a checksum and the stop-and-wait baseline are all this. In each round:
///
///  1. the sources pin their columns, and all agree on a step that none has passed;
///  2. the sources go on to that step, and the targets pull their columns and add them up;
///  3. when every target is done, the sums join the factorization and the pins are lifted.
class Rebuild {
 public:
  /// `station` is null on a spare.
  Rebuild(std::shared_ptr<const Plan> plan, Station* station, Tree& tree, Post& post);

  void advance();
  void on(Rank from, const Pull& pull) { pulls_.emplace_back(from, pull.group); }
  void on(Rank from, const Piece& piece);

  bool is_under_way() const { return agreed_ > 0 && !is_done(); }
  bool is_done() const { return done_ == std::ssize(rounds_); }
  /// The rounds whose sums this rank has finished, ascending.
  std::vector<Index> finished_rounds() const;
  /// The first panel that a sum will need when it joins.
  std::optional<Step> first_panel_needed() const;
  /// Has those finished sums join that a later plan counts on.
  void hand_over(const Plan& later);

 private:
  enum class Phase { waiting, pinned, summing, summed, done };
  struct Target {
    Position position;
    codelets::Sum sum;
    By<Position, Code::Coefficients> coefficients;
  };
  struct Progress {
    Phase phase = Phase::waiting;
    Step step;
    std::map<Group, Target> targets;
    Index terms_left = 0;
  };

  Index concurrent_rounds() const;
  void pin(Index number);
  void begin_sums(Index number);
  void end(Index number);
  void pull();
  void serve();

  bool is_source(Group g) const;
  Progress& round_of(Group g);
  Progress& progress(Index number) { return rounds_[static_cast<std::size_t>(number)]; }
  const Round& round(Index number) const { return plan_->rounds[static_cast<std::size_t>(number)]; }

  std::shared_ptr<const Plan> plan_;
  Station* station_;
  Tree& tree_;
  Post& post_;
  std::vector<Progress> rounds_;
  Index begun_ = 0;
  Index agreed_ = 0;
  Index done_ = 0;
  std::deque<std::pair<Slot, Group>> to_pull_;
  Index pulling_ = 0;
  std::vector<std::pair<Rank, Group>> pulls_;  ///< Those of others, until the column is ready.
  Lifetime lifetime_;
};

}  // namespace hotlu::ft
