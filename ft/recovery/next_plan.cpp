// What happens at a failure. Nothing here moves a tile.
#include "ft/recovery/next_plan.hpp"

#include <algorithm>

#include "ft/coding/group_code.hpp"
#include "ft/coding/weights.hpp"
#include "ft/recovery/plan_text.hpp"

namespace hotlu::ft {
namespace {

bool is_degraded(const Plan& plan) {
  return plan.stage == Stage::factoring && plan.redundancy() < plan.problem.checksums;
}

class Planner {
 public:
  Planner(const Plan& base, Epoch epoch, const std::map<Rank, Report>& reports)
      : base_(base), reports_(reports), plan_(base), tiling_(plan_.problem.tiling) {
    plan_.epoch = epoch;
    plan_.rounds.clear();
  }

  Plan run(double age) {
    count_losses(age);
    settle_calls();
    const bool lost_a_slot = drop_broken_slots();

    if (const std::optional<Problem> problem = opened_problem()) {
      plan_.problem = *problem;
      plan_.weights = choose_weights(tiling_.group_width, problem->checksums);
      deal_seats();
    } else if (plan_.errors.contains(plan_.problem.id) || plan_.stage == Stage::idle) {
      vacate(Stage::idle);
    } else if (plan_.stage == Stage::loading) {
      lost_a_slot || !is_loaded() ? deal_seats() : begin_encoding();
    } else if (plan_.stage == Stage::encoding && lost_a_slot) {
      deal_seats();
    } else if (plan_.has_tiles()) {
      recover();
    }
    if (plan_.stage == Stage::encoding && plan_.rounds.empty()) plan_.stage = Stage::factoring;

    for (std::size_t i = base_.losses.size(); i < plan_.losses.size(); ++i) {
      plan_.losses[i].text = describe_loss(plan_.losses[i], base_, plan_);
      plan_.losses[i].degraded = is_degraded(plan_);
    }
    // The plan keeps it, since a rank may never see this one come into force.
    if (is_degraded(base_) && plan_.stage == Stage::factoring && !is_degraded(plan_)) {
      plan_.losses[base_.losses.size() - 1].rebuilt = true;
    }
    return std::move(plan_);
  }

 private:
  void recover() {
    enter_finished_restores();
    if (plan_.redundancy() < 0) return give_up();
    find_cut();
    form_slots_from_free_ranks();
    if (plan_.problem.recovery == Recovery::hot) promote_checksums();
    schedule_restores();
    promote_checksums();  // Stop-and-wait falls back on it where no spare is left.
    if (plan_.rounds.empty()) schedule_conversions();
  }

  /// What a rank holds under the base plan. One that never adopted that has done nothing in it.
  const Standing* standing_of(Rank rank) const {
    const Report& report = reports_.at(rank);
    return report.adopted == base_.epoch ? &report.standing : nullptr;
  }

  void count_losses(double age) {
    Step reached(0);
    plan_.members.clear();
    for (const auto& [rank, report] : reports_) {
      plan_.members.push_back(rank);
      if (standing_of(rank) != nullptr) reached = std::max(reached, report.standing.reached);
    }
    if (!base_.losses.empty() && !is_established())
      reached = std::max(reached, base_.losses.back().step);
    for (const Rank rank : base_.members) {
      const bool left = !reports_.contains(rank);
      const bool wiped = !left && reports_.at(rank).standing.wipes > base_.wipes_of(rank);
      if (left || wiped) plan_.losses.push_back({rank, reached, wiped, age});
    }
    if (is_established()) plan_.predecessors.clear();
    plan_.predecessors.push_back(base_.members);
  }

  bool is_established() const {
    return std::ranges::any_of(reports_, [&](const auto& entry) {
      return entry.second.adopted == base_.epoch && entry.second.established;
    });
  }

  // A call that one rank has seen end has ended: all had their result by then.
  void settle_calls() {
    Call slowest = reports_.begin()->second.standing.call;
    for (const auto& [rank, report] : reports_) {
      plan_.settled = std::max(plan_.settled, report.standing.settled);
      slowest = std::min(slowest, report.standing.call);
    }
    std::erase_if(plan_.errors, [&](const auto& error) { return error.first < slowest; });
    for (const auto& [rank, report] : reports_) {
      if (!report.standing.error || report.standing.call != plan_.settled) continue;
      plan_.errors.emplace(plan_.settled, *report.standing.error);
      ++plan_.settled;
      break;
    }
  }

  std::optional<Problem> opened_problem() const {
    for (const Rank rank : plan_.members) {
      const Standing* standing = standing_of(rank);
      if (standing != nullptr && standing->opens && standing->opens->id == plan_.settled)
        return standing->opens;
    }
    return {};
  }

  bool is_loaded() const {
    return std::ranges::any_of(plan_.members, [&](Rank rank) {
      return standing_of(rank) != nullptr && standing_of(rank)->loaded;
    });
  }

  bool drop_broken_slots() {
    bool any = false;
    for (std::size_t i = base_.losses.size(); i < plan_.losses.size(); ++i) {
      const std::optional<Seat> seat = base_.seat_of(plan_.losses[i].rank);
      if (base_.stage == Stage::factoring) plan_.losses[i].redundancy_before = plan_.redundancy();
      if (!seat) continue;
      any = true;
      plan_.losses[i].slot = seat->slot;
      plan_.slots[seat->slot].formed.reset();
      for (const Group g : plan_.table.ids()) {
        const std::optional<Position> position = plan_.position_of(seat->slot, g);
        if (!position) continue;
        plan_.table[g][*position].slot.reset();
        if (plan_.problem.step_of(g, *position)) plan_.has_replacement = true;
      }
    }
    return any;
  }

  void vacate(Stage stage) {
    plan_.stage = stage;
    plan_.slots = {};
    plan_.table = {};
    plan_.has_replacement = false;
    plan_.base = plan_.cut = Step(0);
  }

  void give_up() {
    plan_.why_lost = describe_defeat(base_, plan_);
    vacate(Stage::lost);
  }

  void deal_seats() {
    const Index height = tiling_.process_rows;
    if (std::ssize(plan_.members) < height * tiling_.group_width) {
      vacate(Stage::loading);
      return give_up();
    }
    vacate(Stage::loading);
    plan_.slots = By<Slot, Seating>(plan_.problem.slots());
    auto next = plan_.members.begin();
    for (Seating& slot : plan_.slots) {
      if (plan_.members.end() - next < height) break;
      slot.ranks.items.assign(next, next + height);
      slot.formed = plan_.epoch;
      next += height;
    }
  }

  // Encoding restores checksums that nobody has held yet. A short last group is a code of its own.
  void begin_encoding() {
    plan_.stage = Stage::encoding;
    plan_.table = By<Group, By<Position, Share>>(tiling_.groups().size());
    for (const Group g : tiling_.groups()) {
      auto& shares = plan_.table[g] =
          By<Position, Share>(tiling_.steps_of(g).size() + plan_.problem.checksums);
      for (const Position position : shares.ids()) {
        shares[position].vector = Vector(position.value);
        if (!plan_.problem.step_of(g, position)) continue;
        shares[position].slot = Slot(position.value);
        shares[position].stamp = *plan_.slots[Slot(position.value)].formed;
      }
    }
    schedule_restores();
  }

  void enter_finished_restores() {
    for (Index number = 0; const Round& round : base_.rounds) {
      const auto has_finished = [&](Rank rank) {
        const Standing* standing = standing_of(rank);
        return standing != nullptr && std::ranges::binary_search(standing->finished_rounds, number);
      };
      for (const Restore& restore : round.restores) {
        const Seating& target = plan_.slots[restore.target];
        if (!target.formed || !std::ranges::all_of(target.ranks, has_finished)) continue;
        auto& shares = plan_.table[restore.group];
        if (const auto given_up = plan_.position_of(restore.target, restore.group))
          shares[*given_up].slot.reset();
        shares[restore.position].slot = restore.target;
        shares[restore.position].stamp = base_.epoch;
      }
      ++number;
    }
  }

  // The cut is the longest run of panels that some intact slot holds on all its ranks.
  void find_cut() {
    plan_.cut = Step(-1);
    for (const Slot slot : plan_.slots.ids()) {
      Seating& seating = plan_.slots[slot];
      if (!seating.formed) continue;
      seating.has = tiling_.end();
      for (const Rank rank : seating.ranks) {
        const Standing* standing = standing_of(rank);
        seating.has =
            std::min(seating.has, standing != nullptr ? standing->has : base_.slots[slot].has);
      }
      if (seating.has > plan_.cut)
        std::tie(plan_.cut, plan_.log_slot) = std::tie(seating.has, slot);
    }
    for (const Rank rank : plan_.members) {
      if (standing_of(rank) != nullptr) plan_.base = std::max(plan_.base, standing_of(rank)->floor);
    }
  }

  // The survivors of a slot keep their seats, so that it stays on its host.
  void form_slots_from_free_ranks() {
    std::vector<Rank> free = plan_.members;
    for (const Seating& slot : plan_.slots) {
      if (!slot.formed) continue;
      std::erase_if(free, [&](Rank rank) { return std::ranges::count(slot.ranks, rank) > 0; });
    }
    for (Seating& slot : plan_.slots) {
      if (slot.formed || std::ssize(free) < tiling_.process_rows) continue;
      slot.ranks.items.resize(static_cast<std::size_t>(tiling_.process_rows), Rank(-1));
      std::vector<Row> vacant;
      for (const Row row : tiling_.rows()) {
        if (std::erase(free, slot.ranks[row]) == 0) vacant.push_back(row);
      }
      for (const Row row : vacant) {
        slot.ranks[row] = free.back();
        free.pop_back();
      }
      slot.formed = plan_.epoch;
      slot.has = plan_.base;
    }
  }

  // Hot replacement: a checksum takes the position of each lost column that is not factored yet,
  // and the lost vector becomes a checksum to be rebuilt.
  void promote_checksums() {
    for (const Step k : Range{plan_.cut, tiling_.end()}) {
      const Group g = tiling_.group_of(k);
      const Position lost(k - tiling_.steps_of(g).first);
      if (plan_.table[g][lost].slot || is_scheduled(g, lost)) continue;
      std::swap(plan_.table[g][lost], plan_.table[g][Code(plan_, g).best_substitute(lost)]);
    }
  }

  bool is_scheduled(Group g, Position position) const {
    return std::ranges::any_of(plan_.rounds, [&](const Round& round) {
      return round.groups.contains(g) &&
             std::ranges::any_of(round.restores, [&](const Restore& restore) {
               return restore.group == g && restore.position == position;
             });
    });
  }

  // A slot is given a whole chunk at once, since it updates one in a single task.
  void schedule_restores() {
    for (Group last = tiling_.groups().last; last > Group(0);) {
      Round round{plan_.problem.chunk_of(last - 1)};
      std::vector<Slot> targets;
      for (const Slot slot : plan_.slots.ids()) {
        if (plan_.slots[slot].formed && !holds_any(slot, round.groups)) targets.push_back(slot);
      }
      // Checksum slots come first, so that it is they that get the checksums of a short last group.
      std::ranges::reverse(targets);
      for (const Group g : round.groups) {
        auto target = targets.begin();
        for (const Position position : plan_.table[g].ids()) {
          if (plan_.table[g][position].slot || target == targets.end()) continue;
          round.restores.push_back({g, position, *target++});
        }
      }
      last = round.groups.first;
      if (!round.restores.empty()) plan_.rounds.push_back(std::move(round));
    }
    // The weakest go first, or failures in quick succession would pile up on the same chunks.
    // Among equals, the chunk of the next panel is pinned last.
    std::ranges::stable_sort(plan_.rounds, std::greater(), [&](const Round& round) {
      const auto& shares = plan_.table[round.groups.first];
      return std::pair(std::ranges::count(shares, std::optional<Slot>(), &Share::slot),
                       !round.groups.contains(tiling_.group_of(plan_.cut)));
    });
  }

  bool holds_any(Slot slot, Range<Group> groups) const {
    for (const Group g : groups) {
      if (plan_.position_of(slot, g)) return true;
    }
    return false;
  }

  // With no spare left, a lost factored column takes the place of one of its group's checksums.
  void schedule_conversions() {
    for (const Group g : tiling_.groups()) {
      const auto& shares = plan_.table[g];
      Round round{{g, g + 1}, {}, true};
      Position checksum(tiling_.steps_of(g).size());
      for (const Position column : first_n<Position>(tiling_.steps_of(g).size())) {
        if (shares[column].slot) continue;
        while (!shares[checksum].slot) ++checksum;
        round.restores.push_back({g, column, *shares[checksum].slot});
        ++checksum;
      }
      if (!round.restores.empty()) plan_.rounds.push_back(std::move(round));
    }
  }

  const Plan& base_;
  const std::map<Rank, Report>& reports_;
  Plan plan_;
  const Tiling& tiling_;
};

}  // namespace

Plan next_plan(const Plan& base, Epoch epoch, const std::map<Rank, Report>& reports, double age) {
  return Planner(base, epoch, reports).run(age);
}

}  // namespace hotlu::ft
