// A job and its failures, drawn from a seed.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/membership/agreement.hpp"
#include "ft/session/messages.hpp"
#include "tests/simulation/clock.hpp"

namespace hotlu::simulation {

struct Story;

struct Disruption {
  /// `kill_together` takes ranks of different slots and process rows, as far as there are such.
  /// `notice` goes to any ranks at once. `damage` changes any byte of the next packet, and the
  /// `bad_` kinds of all later ones from the victim, to it, or from it to one other rank. `stuck`
  /// holds up the victim's next task.
  enum class Kind {
    kill,
    stop,
    lose_host,
    partition,
    cut_link,
    kill_together,
    notice,
    stuck,
    damage,
    bad_sender,
    bad_receiver,
    bad_link
  };
  enum class Victim { sender, receiver, anyone };

  Kind kind = Kind::kill;
  Victim victim = Victim::anyone;
  /// It strikes as a message is sent: once the disruption before it has struck, the `countdown`-th
  /// of this kind, or of any.
  bool (ft::Message::*is_of_kind)() const = nullptr;
  Index countdown = 0;
  bool counts_disk = false;  ///< It counts operations on the disk, and strikes the rank in one.
  /// Of a stop, a cut or a task, which may be for ever. A task that ends is an honest one.
  std::optional<double> lasts;
  Index victims = 1;
  Index least_bytes = 0;  ///< Shorter packets are not damaged.
  bool garbles = false;   ///< Not one byte is damaged, but all of the frame or of a large buffer.

  bool damages() const { return kind >= Kind::damage; }
};

/// How a job that saves is ended from outside.
struct Interruption {
  bool cuts_power = false;  ///< Else some ranks are asked to suspend.
  bool counts_disk = false;
  Index countdown = 0;
};

struct Scenario {
  static constexpr double kHeartbeatTimeout = 0.5;
  static constexpr double kStuckTimeout = 0.4;

  /// With `ranks` ranks if that is above 16, else with at most as many.
  Scenario(Story& story, Index ranks);

  /// Whether each failure names its victims, and those are too few to cost the majority.
  bool loses_only_victims() const;
  bool has_only_notices() const;
  /// Whether no failure may cost a rank.
  bool is_harmless() const;
  bool flips(Rank rank) const;
  Index parities() const { return problem.checksums() * problem.tiling.process_rows; }
  Index host_of(Rank rank) const { return rank.value / ranks_per_host; }
  std::string describe() const;

  ft::Problem problem;
  Index ranks = 1;
  Index ranks_per_host = 1;
  std::size_t fan_out = ft::Agreement::kFanOut;
  double message_time = 1e-4;
  double task_time = 1e-4;
  bool uses_wire = false;          ///< Messages pass through a Courier, as bytes.
  std::optional<Grid> array_grid;  ///< Set if A is given as block-cyclic arrays.
  bool stores_a = false;  ///< A becomes a protected matrix first, and is read back at the end.
  /// If the problem has fixed panels: the rows of the product, and its form.
  Index product_rows = 0;
  bool transposes_a = false;
  bool transposes_b = false;
  bool adds = false;
  /// After each commit a rank encodes the job's state, forgets all that it can, and decodes it.
  bool stops_at_commits = false;
  Index right_hand_sides = 1;
  bool refines = false;
  bool is_mixed = false;  ///< The factors are in single precision.
  // For QR: by how much the longer side of A exceeds n, and which side that is.
  Index more_rows = 0;
  bool is_wide = false;
  double ridge = 0;
  std::vector<Disruption> disruptions;
  std::vector<ft::Fault> faults;

  bool is_open = false;        ///< Candidates knock, and the dead are started again.
  bool is_transposed = false;  ///< Of a system.
  Index row_block = 2;         ///< Of a product or a stored matrix.
  /// Only the fields of the folders are set.
  Options folders;
  std::optional<Interruption> interruption;
  std::optional<Index> disk_room;  ///< In bytes, beyond what the disk holds.

 private:
  void draw_failures(Random& random);
  void keep_work_of(const Scenario& first);
  void draw_saves(Story& story);
};

}  // namespace hotlu::simulation
