// The routes that a damaged message is tried on, and what the outcomes say of who is to blame.
#pragma once

#include <functional>
#include <optional>

#include "runtime/indices.hpp"

namespace hotlu::ft {

/// A message goes straight to its target, then through a third rank, the witness, and then through
/// a second witness. A route has failed when the message was damaged on it twice.
///
///   if the message reaches the target      neither end is to blame, only the link between them
///   if it reaches no witness               the sender is to blame
///   if it reaches only witnesses           the target is to blame
///
/// Two witnesses must agree, if there are two, since a witness may be faulty itself.
class Route {
 public:
  enum class Blame { nobody, sender, target };
  /// Gives a witness that has not been tried, if there is one.
  using Choose = std::function<std::optional<Rank>(const std::vector<Rank>& tried)>;

  explicit Route(std::optional<Rank> witness = {}) { take(witness); }

  /// Empty on the direct route.
  std::optional<Rank> witness() const { return witness_; }

  /// The message was found damaged, `at_target` or else at the witness. Unless that settles the
  /// blame, the message must be sent again, on the route that `witness` then gives.
  Blame on_damage(bool at_target, const Choose& choose);
  /// Nothing was heard of the message, which says nothing of either end.
  void on_silence(const Choose& choose);

 private:
  static constexpr Index kTriesOnAWay = 2;
  static constexpr Index kWitnessesToAgree = 2;

  void take(std::optional<Rank> witness);

  std::optional<Rank> witness_;
  Index damages_ = 0;  ///< On the present route.
  std::vector<Rank> tried_;
  Index witnesses_missed_ = 0;
  Index witnesses_reached_ = 0;
};

}  // namespace hotlu::ft
