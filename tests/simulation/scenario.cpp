#include "tests/simulation/scenario.hpp"

#include <array>
#include <sstream>

namespace hotlu::simulation {
namespace {

using namespace ft;

template <class... Kinds>
auto any_of(Dice& dice) {
  const std::array kinds{&Message::is<Kinds>...};
  return kinds.at(static_cast<std::size_t>(dice.between(0, std::ssize(kinds) - 1)));
}

// The first mishap falls anywhere. Later ones aim at the agreement and the rebuild that it causes.
Mishap draw_mishap(Dice& dice, const Scenario& job, bool is_first, bool only_kills) {
  Mishap mishap;
  if (!only_kills && dice.chance(0.5)) mishap.kind = static_cast<Mishap::Kind>(dice.between(1, 4));
  mishap.victim = static_cast<Mishap::Victim>(dice.between(0, 2));
  if (dice.chance(0.7)) mishap.lasts = Scenario::kHeartbeatTimeout * 4 * dice.unit();

  const Index messages =
      job.ranks * (12 + job.problem.tiling.end().value * (2 + job.problem.tiling.process_rows));
  const Tiling& tiling = job.problem.tiling;
  if (is_first && dice.chance(0.8)) {
    mishap.is_of_kind = any_of<PanelMessage>(dice);
    mishap.countdown =
        dice.between(0, tiling.end().value * tiling.process_rows * (job.problem.slots() - 1));
  } else if (is_first || dice.chance(0.3)) {
    mishap.countdown = dice.between(0, is_first ? messages : messages / 3);
  } else {
    mishap.is_of_kind =
        any_of<PlanRequest, Prepare, Promise, Propose, Accept, Commit, PanelMessage, PanelMessage,
               PanelsHeld, ShareRequest, ShareData, Vote, VoteResult>(dice);
    mishap.countdown = dice.between(0, dice.chance(0.5) ? 2 : 2 * job.ranks);
  }
  return mishap;
}

Fault draw_fault(Dice& dice, const Scenario& job) {
  return {.kind = dice.chance(0.5) ? Fault::Kind::wipe : Fault::Kind::kill,
          .rank = Rank(dice.between(0, job.ranks - 1)),
          .step = Step(dice.between(0, job.problem.tiling.end().value)),
          .phase = static_cast<Fault::Phase>(
              dice.between(0, static_cast<Index>(Fault::Phase::rebuild)))};
}

}  // namespace

Scenario::Scenario(Dice& dice, Index most_ranks) {
  Tiling& tiling = problem.tiling;
  if (most_ranks > 16) {
    ranks = most_ranks;
    tiling.process_rows = dice.between(2, 8);
    problem.checksums = dice.between(1, 3);
    tiling.group_width =
        std::max(Index{1}, (ranks - dice.between(0, 8)) / tiling.process_rows - problem.checksums);
    tiling.n = dice.between(4, 24) +
               (tiling.process_rows == 8 && dice.chance(0.3) ? tiling.group_width : 0);
  } else {
    do {
      tiling.process_rows = dice.between(1, 3);
      tiling.group_width = dice.between(1, 5);
      problem.checksums = dice.chance(0.05) ? 0 : dice.between(1, 4);
      ranks = tiling.process_rows * problem.slots() + dice.between(0, 4);
    } while (ranks > most_ranks);
    tiling.nb = dice.between(1, 2);
    tiling.n = dice.between(tiling.nb, 16 * tiling.nb);
  }
  problem.id = Call(0);
  problem.lookahead = dice.between(0, 3);
  problem.chunk = dice.between(1, 6);
  problem.concurrent_updates = dice.between(1, 4);
  problem.recovery = dice.chance(0.25) ? Recovery::stop : Recovery::hot;
  task_time =
      message_time * std::array{0.1, 1.0, 5.0}.at(static_cast<std::size_t>(dice.between(0, 2)));
  uses_wire = ranks <= 16 && dice.chance(0.2);

  const bool only_kills = dice.chance(0.5);
  ranks_per_host = only_kills && ranks <= 16 ? ranks : dice.between(1, std::min(ranks, Index{32}));
  if (dice.chance(0.1)) {
    faults.push_back({.kind = Fault::Kind::wipe,
                      .rank = Rank(-1),
                      .count = dice.between(1, 6),
                      .seed = static_cast<std::uint64_t>(dice.between(0, 999))});
    return;
  }
  for (Index i = dice.between(1, problem.checksums + 3); i > 0; --i) {
    if (dice.chance(0.15)) {
      faults.push_back(draw_fault(dice, *this));
    } else {
      mishaps.push_back(draw_mishap(dice, *this, mishaps.empty() && faults.empty(), only_kills));
    }
  }
}

bool Scenario::must_be_solved() const {
  const auto costs_one_rank = [](const Mishap& mishap) {
    return mishap.kind <= Mishap::Kind::stop;
  };
  const Index losses = std::ssize(mishaps) + std::ssize(faults);
  const bool keeps_majority = ranks_per_host >= ranks || 3 * losses <= ranks;
  return std::ranges::all_of(mishaps, costs_one_rank) && losses <= problem.checksums &&
         keeps_majority;
}

std::string Scenario::describe() const {
  const Tiling& tiling = problem.tiling;
  std::ostringstream text;
  text << ranks << " ranks, " << ranks_per_host << " a host, grid " << tiling.process_rows << 'x'
       << tiling.group_width << ", " << problem.checksums << " checksums, n " << tiling.n << ", nb "
       << tiling.nb << ", chunk " << problem.chunk << ", concurrent_updates "
       << problem.concurrent_updates << ", lookahead " << problem.lookahead
       << (problem.recovery == Recovery::stop ? ", stop" : ", hot") << ", " << mishaps.size()
       << " mishaps, " << faults.size() << " injected";
  return text.str();
}

}  // namespace hotlu::simulation
