// The ways that a damaged message is tried on, and what they say of who is to blame.
#pragma once

#include <functional>
#include <optional>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// A message goes straight to its target, then through a third rank, the witness, and then through
/// another. A way has failed when the message was damaged on it twice.
///
///   it reaches the target                  nobody is to blame, but for the link between the two
///   it reaches no witness                  the sender is
///   it reaches witnesses, but no further   the target is
///
/// Two witnesses must agree, if there are two, since a witness may be sick itself.
class Route {
 public:
  enum class Blame { nobody, sender, target };
  /// Gives a witness that is none of those tried, if there is one.
  using Choose = std::function<std::optional<Rank>(const std::vector<Rank>& tried)>;

  explicit Route(std::optional<Rank> witness = {}) { take(witness); }

  /// Empty on the straight way.
  std::optional<Rank> witness() const { return witness_; }

  /// The target has found the message damaged, or else the witness has. Unless that settles the
  /// blame, the message must be sent again, on the way that `witness` then gives.
  Blame on_damage(bool at_target, const Choose& choose);
  /// Nothing was heard of the message, which says nothing of either end.
  void on_silence(const Choose& choose);

 private:
  static constexpr Index kTriesOnAWay = 2;
  static constexpr Index kWitnessesToAgree = 2;

  void take(std::optional<Rank> witness);

  std::optional<Rank> witness_;
  Index damages_ = 0;  ///< On the present way.
  std::vector<Rank> tried_;
  Index witnesses_missed_ = 0;
  Index witnesses_reached_ = 0;
};

}  // namespace hotlu::ft
