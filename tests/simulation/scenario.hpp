// A job and its failures, drawn from a seed.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/membership/agreement.hpp"
#include "ft/session/messages.hpp"
#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

struct Disruption {
  /// `kill_together` takes ranks of different slots and process rows, as far as there are such.
  /// `notice` goes to any ranks at once. `damage` changes a bit of the next message with a digest.
  enum class Kind { kill, stop, lose_host, partition, cut_link, kill_together, notice, damage };
  enum class Victim { sender, receiver, anyone };

  Kind kind = Kind::kill;
  Victim victim = Victim::anyone;
  /// It strikes as a message is sent: once the disruption before it has struck, the `countdown`-th
  /// of this kind, or of any.
  bool (ft::Message::*is_of_kind)() const = nullptr;
  Index countdown = 0;
  std::optional<double> lasts;  ///< Of a stop or a cut, which may be for ever.
  Index victims = 1;
};

struct Scenario {
  static constexpr double kHeartbeatTimeout = 0.5;

  /// With `ranks` ranks if that is above 16, else with at most as many.
  Scenario(Random& random, Index ranks);

  /// Whether each failure names its victims, and those are too few to cost the majority.
  bool loses_only_victims() const;
  bool has_only_notices() const;
  bool flips(Rank rank) const;
  Index parities() const { return problem.checksums * problem.tiling.process_rows; }
  Index host_of(Rank rank) const { return rank.value / ranks_per_host; }
  std::string describe() const;

  ft::Problem problem;
  Index ranks = 1;
  Index ranks_per_host = 1;
  std::size_t fan_out = ft::Agreement::kFanOut;
  double message_time = 1e-4;
  double task_time = 1e-4;
  bool uses_wire = false;          ///< Messages pass through their encoding.
  std::optional<Grid> array_grid;  ///< Set if A is given as block-cyclic arrays.
  bool stores_a = false;  ///< A becomes a protected matrix first, and is read back at the end.
  /// If the problem has fixed panels: the rows of the product, and its form.
  Index product_rows = 0;
  bool transposes_a = false;
  bool transposes_b = false;
  bool adds = false;
  Index right_hand_sides = 1;
  bool refines = false;
  bool is_mixed = false;  ///< The factors are in single precision.
  std::vector<Disruption> disruptions;
  std::vector<ft::Fault> faults;
};

}  // namespace hotlu::simulation
