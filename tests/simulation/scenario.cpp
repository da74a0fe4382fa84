#include "tests/simulation/scenario.hpp"

#include <array>
#include <sstream>

#include "tests/simulation/story.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;

template <class... Kinds>
auto any_of(Random& random) {
  const std::array kinds{&Message::is<Kinds>...};
  return kinds.at(static_cast<std::size_t>(random.between(0, std::ssize(kinds) - 1)));
}

Disruption draw_sickness(Random& random) {
  using Kind = Disruption::Kind;
  Disruption sickness{static_cast<Kind>(
      random.between(static_cast<Index>(Kind::stuck), static_cast<Index>(Kind::bad_link)))};
  if (!sickness.damages()) return sickness;
  if (random.chance(0.3)) sickness.least_bytes = random.between(300, 500);
  // A link that garbles all it carries is as good as cut.
  sickness.garbles = sickness.kind != Kind::bad_link && random.chance(0.25);
  return sickness;
}

// The first disruption falls anywhere. Later ones aim at the agreement and the rebuild that it
// causes.
Disruption draw_disruption(Random& random, const Scenario& job, bool is_first, bool only_kills) {
  Disruption disruption;
  if (!only_kills && random.chance(0.5))
    disruption.kind = static_cast<Disruption::Kind>(random.between(1, 4));
  if (job.problem.tiling.process_rows > 1 && random.chance(is_first ? 0.4 : 0.15)) {
    disruption.kind = Disruption::Kind::kill_together;
    disruption.victims = job.problem.checksums() + random.between(1, 2);
  }
  if (random.chance(0.05)) disruption = {Disruption::Kind::notice};
  if (random.chance(0.12)) disruption = draw_sickness(random);
  disruption.victim = static_cast<Disruption::Victim>(random.between(0, 2));
  if (random.chance(disruption.kind == Disruption::Kind::stuck ? 0.3 : 0.7))
    disruption.lasts = Scenario::kHeartbeatTimeout * 4 * random.unit();

  const Index messages =
      job.ranks * (12 + job.problem.tiling.end().value * (2 + job.problem.tiling.process_rows));
  const Tiling& tiling = job.problem.tiling;
  if (is_first && random.chance(0.7)) {
    disruption.is_of_kind = tiling.process_rows > 1 && random.chance(0.3)
                                ? any_of<SlotMessage>(random)
                                : any_of<PanelMessage>(random);
    disruption.countdown =
        random.between(0, tiling.end().value * tiling.process_rows * (job.problem.slots() - 1));
  } else if (random.chance(is_first ? 0.5 : 0.15)) {
    disruption.is_of_kind = any_of<CallData>(random);
    disruption.countdown = random.between(0, messages);
  } else if (is_first || random.chance(0.3)) {
    disruption.countdown = random.between(0, is_first ? messages : messages / 3);
  } else {
    disruption.is_of_kind =
        any_of<PlanRequest, Prepare, Promise, Propose, Accept, Commit, PanelMessage, PanelMessage,
               PanelsHeld, SlotMessage, PartialSum, SumTaken, Vote, VoteResult>(random);
    disruption.countdown = random.between(0, random.chance(0.5) ? 2 : 2 * job.ranks);
  }
  return disruption;
}

Fault draw_fault(Random& random, const Scenario& job) {
  const Fault::Kind loss = random.chance(0.5) ? Fault::Kind::wipe : Fault::Kind::kill;
  return {.kind = job.problem.protection.verifies && random.chance(0.6) ? Fault::Kind::flip : loss,
          .rank = Rank(random.between(0, job.ranks - 1)),
          .step = Step(random.between(0, job.problem.tiling.end().value)),
          .phase =
              static_cast<Fault::Phase>(random.between(0, static_cast<Index>(Fault::Phase::solve))),
          .bit = random.between(50, 63)};
}

}  // namespace

Scenario::Scenario(Story& story, Index most_ranks)
    : is_open(story.is_open), is_transposed(story.is_transposed) {
  Random& random = story.random;
  Tiling& tiling = problem.tiling;
  if (most_ranks > 16) {
    ranks = most_ranks;
    tiling.process_rows = random.between(2, 8);
    problem.protection.checksums = random.between(1, 3);
    tiling.group_width = std::max(
        Index{1}, (ranks - random.between(0, 8)) / tiling.process_rows - problem.checksums());
    tiling.n = random.between(4, 24) +
               (tiling.process_rows == 8 && random.chance(0.3) ? tiling.group_width : 0);
  } else {
    do {
      tiling.process_rows = random.chance(0.05) ? random.between(4, 7) : random.between(1, 3);
      tiling.group_width = random.between(1, 5);
      problem.protection.checksums = random.chance(0.05) ? 0 : random.between(1, 4);
      ranks = tiling.process_rows * problem.slots() + random.between(0, 4);
    } while (ranks > most_ranks);
    tiling.nb = random.chance(0.1) ? 3 : random.between(1, 2);
    tiling.n = random.between(tiling.nb, 16 * tiling.nb);
    if (random.chance(0.3)) fan_out = static_cast<std::size_t>(random.between(2, 6));
  }
  problem.id = Call(0);
  problem.protection.verifies = random.chance(0.7);
  problem.tuning.lookahead = random.between(0, 3);
  problem.tuning.chunk = random.between(1, 6);
  problem.tuning.concurrent_updates = random.between(1, 4);
  problem.tuning.splits_last_group = problem.tuning.concurrent_updates % 2 == 0;
  problem.protection.recovery = random.chance(0.25) ? Recovery::stop : Recovery::hot;
  problem.tuning.update_pieces = random.between(1, 3);
  if (random.chance(0.3)) problem.tuning.panel_segment = random.between(24, 96);
  problem.tuning.sum_segment = random.between(1, tiling.nb);
  problem.tuning.snapshots = random.chance(0.2) ? 16 : random.between(0, 3);
  task_time =
      message_time * std::array{0.1, 1.0, 5.0}.at(static_cast<std::size_t>(random.between(0, 2)));
  uses_wire = ranks <= 16 && random.chance(0.2);

  right_hand_sides = random.between(1, random.chance(0.1) ? 120 : 3);
  refines = random.chance(0.5);
  if (random.chance(0.2) && !is_open) {
    array_grid = {static_cast<int>(random.between(1, tiling.process_rows)),
                  static_cast<int>(random.between(1, tiling.group_width))};
    problem.protection.ranks_for_arrays = ranks - problem.checksums();
  }

  stops_at_commits = random.chance(0.5);
  is_mixed = random.chance(0.1);
  stores_a = random.chance(0.2);
  if (story.method == Method::qr) {
    is_mixed = false;
    more_rows = random.between(0, 12);
    is_wide = random.chance(0.3);
    ridge = random.chance(0.3) ? 0.5 : 0;
  }
  if (story.method == Method::lu && random.chance(0.3)) {
    problem.kind = ProblemKind::product;
    problem.further_columns = random.between(1, std::max(12 * tiling.nb, tiling.group_width));
    problem.further_nb = random.between(1, 3);
    problem.tuning.further_segments = random.between(1, 3);
    product_rows = random.between(1, 12);
    transposes_a = random.chance(0.3);
    transposes_b = random.chance(0.3);
    adds = random.chance(0.5);
  }

  if (story.first) keep_work_of(*story.first);
  draw_failures(random);
  if (!story.saves) return;
  draw_saves(story);
  if (!story.first) story.first = *this;
}

void Scenario::keep_work_of(const Scenario& first) {
  const auto work = [](auto& job) {
    return std::tie(job.problem.kind, job.problem.tiling.n, job.problem.tiling.nb,
                    job.problem.further_columns, job.product_rows, job.adds, job.right_hand_sides,
                    job.is_mixed, job.more_rows, job.is_wide, job.ridge);
  };
  work(*this) = work(first);
  problem.tuning.sum_segment = std::min(problem.tuning.sum_segment, problem.tiling.nb);
  if (problem.kind != ProblemKind::product) transposes_a = false;
}

void Scenario::draw_saves(Story& story) {
  Random& random = story.of_saves;
  const Tiling& tiling = problem.tiling;
  row_block = random.between(1, 3);
  if (story.has_factors) {
    folders.factors = Story::kFactors;
    return;
  }
  folders.checkpoint = Story::kCheckpoint;
  if (random.chance(0.5)) folders.checkpoint_every = message_time * std::pow(1000, random.unit());
  if (problem.kind != ProblemKind::product && random.chance(0.3))
    folders.save_factors = Story::kFactors;
  if (random.chance(0.2))
    disk_room = random.between(0, 3000 + 24 * tiling.padded() * tiling.padded());
  for (Disruption& disruption : disruptions) {
    if (disruption.kind > Disruption::Kind::kill_together || !random.chance(0.3)) continue;
    disruption.counts_disk = true;
    disruption.countdown = random.between(0, 60 + 6 * ranks);
  }
  if (story.is_last_job) return;
  const bool cuts_power = folders.checkpoint_every > 0 && random.chance(0.7);
  const bool counts_disk = cuts_power && random.chance(0.7);
  const Index panels = tiling.end().value * tiling.process_rows * problem.slots();
  interruption = {cuts_power, counts_disk,
                  random.between(0, counts_disk ? 120 + 12 * ranks : 2 * panels)};
}

void Scenario::draw_failures(Random& random) {
  const bool only_kills = random.chance(0.5);
  ranks_per_host =
      only_kills && ranks <= 16 ? ranks : random.between(1, std::min(ranks, Index{32}));
  if (random.chance(0.1)) {
    faults.push_back({.kind = Fault::Kind::wipe,
                      .rank = Rank(-1),
                      .count = random.between(1, 6),
                      .seed = static_cast<std::uint64_t>(random.between(0, 999))});
    return;
  }
  if (random.chance(0.05)) {
    for (Index i = random.between(1, 2); i > 0; --i) {
      Disruption& notice = disruptions.emplace_back(draw_disruption(random, *this, true, true));
      notice.kind = Disruption::Kind::notice;
      notice.victims = random.between(1, ranks);
    }
    return;
  }
  if (random.chance(0.1)) {
    const Disruption timing = draw_disruption(random, *this, true, true);
    Disruption& sickness = disruptions.emplace_back(draw_sickness(random));
    std::tie(sickness.victim, sickness.is_of_kind, sickness.countdown) =
        std::tie(timing.victim, timing.is_of_kind, timing.countdown);
    uses_wire = uses_wire || sickness.damages();
    return;
  }
  for (Index i = random.between(1, problem.checksums() + 4); i > 0; --i) {
    if (random.chance(0.25)) {
      faults.push_back(draw_fault(random, *this));
    } else {
      disruptions.push_back(
          draw_disruption(random, *this, disruptions.empty() && faults.empty(), only_kills));
    }
  }
  uses_wire = uses_wire || std::ranges::any_of(disruptions, &Disruption::damages);
}

bool Scenario::loses_only_victims() const {
  const auto names_victims = [](const Disruption& disruption) {
    return disruption.kind <= Disruption::Kind::stop ||
           disruption.kind >= Disruption::Kind::kill_together;
  };
  Index losses = std::ssize(faults);
  for (const Disruption& disruption : disruptions) {
    losses += disruption.victims;
    // A rank that can read nothing knows so only from two others.
    if (disruption.garbles && disruption.kind != Disruption::Kind::damage) losses += 2;
  }
  const bool keeps_majority =
      ranks_per_host >= ranks ? losses < ranks : 3 * losses <= ranks && !is_open;
  return std::ranges::all_of(disruptions, names_victims) && keeps_majority;
}

bool Scenario::has_only_notices() const {
  return faults.empty() && std::ranges::count(disruptions, Disruption::Kind::notice,
                                              &Disruption::kind) == std::ssize(disruptions);
}

bool Scenario::is_harmless() const {
  if (!faults.empty() || disruptions.size() != 1) return false;
  const Disruption::Kind kind = disruptions.front().kind;
  return kind == Disruption::Kind::damage || (kind == Disruption::Kind::bad_link && ranks > 2);
}

bool Scenario::flips(Rank rank) const {
  return std::ranges::any_of(faults, [rank](const Fault& fault) {
    return fault.kind == Fault::Kind::flip && fault.rank == rank;
  });
}

std::string Scenario::describe() const {
  const Tiling& tiling = problem.tiling;
  std::ostringstream text;
  text << ranks << " ranks, " << ranks_per_host << " a host, grid " << tiling.process_rows << 'x'
       << tiling.group_width << ", " << problem.checksums() << " checksums, n " << tiling.n
       << ", nb " << tiling.nb << ", chunk " << problem.tuning.chunk << ", concurrent_updates "
       << problem.tuning.concurrent_updates << ", lookahead " << problem.tuning.lookahead
       << ", snapshots " << problem.tuning.snapshots << ", fan-out " << fan_out
       << (problem.protection.recovery == Recovery::stop ? ", stop" : ", hot") << ", "
       << (array_grid ? "arrays, " : "") << (stores_a ? "stored, " : "")
       << (stops_at_commits ? "stops at commits, " : "") << (is_mixed ? "mixed, " : "")
       << (problem.protection.verifies ? "verified, " : "")
       << (problem.has_fixed_panels() ? "product of " + std::to_string(product_rows) + " x " +
                                            std::to_string(problem.further_columns) + ", "
                                      : "")
       << (is_open ? "open, " : "") << (is_transposed ? "transposed, " : "")
       << (folders.checkpoint.empty() ? "" : "checkpoint, ")
       << (folders.factors.empty() ? "" : "from factors, ") << (disk_room ? "small disk, " : "")
       << disruptions.size() << " disruptions, " << faults.size() << " injected";
  for (const Fault& fault : faults) {
    if (fault.kind == Fault::Kind::flip)
      text << ", bit " << fault.bit << " flips on rank " << fault.rank.value << " at step "
           << fault.step.value;
  }
  return text.str();
}

}  // namespace hotlu::simulation
