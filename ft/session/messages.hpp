// Everything that ranks say to each other.
#pragma once

#include <memory>
#include <variant>

#include "ft/recovery/plan.hpp"
#include "runtime/buffer.hpp"

namespace hotlu::ft {

using runtime::Buffer;

enum class Doubt { silent, dead };  ///< `dead` is a kernel's word.
using Suspects = std::map<Rank, Doubt>;

/// What a rank holds when it stops for an agreement.
struct Standing {
  Step has;      ///< The first panel that it lacks.
  Step floor;    ///< The most that it has known every slot to have applied,
  Step reached;  ///< and to hold.
  std::vector<Index> finished_rounds;
  Index wipes = 0;

  Call call;  ///< The one that its program is in.
  Call settled;
  std::optional<CallError> error;  ///< Of `call`.
  std::optional<Problem> opens;    ///< All members are ready for this problem.
  bool loaded = false;             ///< All members have loaded the current one.

  auto fields() {
    return std::tie(has, floor, reached, finished_rounds, wipes, call, settled, error, opens,
                    loaded);
  }
};

// Detection and agreement.
struct Ping {};
struct Pong {};
struct Alarm {
  Suspects suspects;
  auto fields() { return std::tie(suspects); }
};
struct Prepare {
  Suspects suspects;
  Epoch known;  ///< The coordinator's plan. A report need only bring a later one.
  auto fields() { return std::tie(suspects, known); }
};
struct Report {
  Suspects suspects;
  Epoch adopted;
  bool established = false;
  std::shared_ptr<const Plan> plan;
  double waited = 0;  ///< Seconds since the rank stopped.
  Standing standing;
  auto fields() { return std::tie(suspects, adopted, established, plan, waited, standing); }
};
struct Propose {
  std::shared_ptr<const Plan> plan;
  auto fields() { return std::tie(plan); }
};
struct Accept {};
struct Go {};
struct Purge {};  ///< A majority is lacking: end the silent ranks of your host.
struct Evict {};
struct Farewell {};

// Up and down the tree of members.
struct Marks {
  Step held;     ///< Every slot holds the panels before it.
  Step applied;  ///< Every tile column has had the panels before it.
  bool operator==(const Marks&) const = default;
};
struct MarksUp {
  Index serial;
  Marks marks;
};
struct MarksDown {
  Index serial;
  Marks marks;
};
struct Topic {
  enum class Kind : Index { goal, call, round_step, round_done };
  Kind kind;
  Index number = 0;
  auto operator<=>(const Topic&) const = default;
};
struct Vote {
  Topic topic;
  Index value;
};
struct Tally {
  Topic topic;
  Index value;
};

// The panel log.
struct Part {
  Step step;
  Buffer data;
  auto fields() { return std::tie(step, data); }
};
struct Have {
  Step has;
};

// Within a slot. These carry the epoch in which the slot was formed, and outlive later ones.
struct Offer {
  Step step;
  Group first;
  Buffer data;
  auto fields() { return std::tie(step, first, data); }
};
struct Answer {
  Step step;
  Group first;
  Buffer data;
  auto fields() { return std::tie(step, first, data); }
};

// Restores.
struct Pull {
  Group group;
};
struct Piece {
  Group group;
  Position position;
  Buffer column;
  Buffer l_code;
  std::map<Step, std::vector<Index>> pivots;
  auto fields() { return std::tie(group, position, column, l_code, pivots); }
};

/// From one rank's program to another's.
struct Letter {
  Call call;
  Index serial = 0;
  Buffer data;
  auto fields() { return std::tie(call, serial, data); }
};

using Body =
    std::variant<Ping, Pong, Alarm, Prepare, Report, Propose, Accept, Go, Purge, Evict, Farewell,
                 MarksUp, MarksDown, Vote, Tally, Part, Have, Offer, Answer, Pull, Piece, Letter>;

struct Message {
  Epoch epoch;
  Body body;
  auto fields() { return std::tie(epoch, body); }
};

}  // namespace hotlu::ft
