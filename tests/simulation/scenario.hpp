// A job and its misfortunes, drawn from a seed.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/session/messages.hpp"
#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

struct Mishap {
  enum class Kind { kill, stop, lose_host, partition, cut_link };
  enum class Victim { sender, receiver, anyone };

  Kind kind = Kind::kill;
  Victim victim = Victim::anyone;
  /// It strikes as a message is sent: once the mishap before it has struck, the `countdown`-th of
  /// this kind, or of any.
  bool (ft::Message::*is_of_kind)() const = nullptr;
  Index countdown = 0;
  std::optional<double> lasts;  ///< Of a stop or a cut, which may be for ever.
};

struct Scenario {
  static constexpr double kHeartbeatTimeout = 0.5;

  /// With `ranks` ranks if that is above 16, else with at most as many.
  Scenario(Dice& dice, Index ranks);

  /// Whether the guarantee says that the job must get its answer.
  bool must_be_solved() const;
  Index host_of(Rank rank) const { return rank.value / ranks_per_host; }
  std::string describe() const;

  ft::Problem problem;
  Index ranks = 1;
  Index ranks_per_host = 1;
  double message_time = 1e-4;
  double task_time = 1e-4;
  bool uses_wire = false;  ///< Messages pass through their encoding.
  std::vector<Mishap> mishaps;
  std::vector<ft::Fault> faults;
};

}  // namespace hotlu::simulation
