// What plans say. That they work is the simulator's business.
#include "ft/plan/next_plan.hpp"

#include <gtest/gtest.h>

#include <set>

#include "apps/model/run_state.hpp"
#include "ft/plan/leavers.hpp"
#include "ft/plan/plan_text.hpp"
#include "ft/session/wire.hpp"

namespace hotlu::ft {
namespace {

const MatrixPlan& matrix_of(const Plan& plan) { return plan.matrices.at(Call(0)); }

/// The next plan, if `dead` are lost and the others report this.
Plan after(const Plan& plan, const std::set<Index>& dead, const MatrixState& of_matrix,
           RankState state = {}) {
  state.matrices[Call(0)] = of_matrix;
  state.wanted = {Call(0)};
  Membership next{plan.epoch + 1};
  std::map<Rank, Promise> promises;
  for (const Rank rank : plan.members) {
    if (dead.contains(rank.value)) continue;
    next.members.push_back(rank);
    promises[rank] = {
        .adopted = plan.epoch, .established = true, .state = std::make_shared<RankState>(state)};
  }
  return next_plan(plan, next, promises, 0);
}

Plan rebuilt(const Plan& plan) {
  const MatrixPlan& matrix = matrix_of(plan);
  return after(
      plan, {},
      {.held = matrix.cut, .finished_batches = std::ssize(matrix.batches), .has_caught_up = true});
}

Plan encoded(Problem problem, Index spares) {
  problem.id = Call(0);
  Plan plan;
  for (const Rank rank : first_n<Rank>(problem.tiling.process_rows * problem.slots() + spares))
    plan.members.push_back(rank);
  return rebuilt(after(after(plan, {}, {}, {.opens = problem}), {}, {}, {.loaded = true}));
}

Plan encoded(const Tiling& tiling, Index checksums, Index spares,
             Recovery recovery = Recovery::hot) {
  return encoded(Problem{{tiling}, ProblemKind::factorization, {checksums, recovery}}, spares);
}

TEST(NextPlan, ReplacesWhatIsNotFactoredAndDecodesTheRest) {
  const Plan plan =
      after(encoded({9, 1, 2, 3}, 1, 1), {2}, {.held = Step(4)}, {.reached = Step(4)});
  EXPECT_EQ(matrix_of(plan).server(Step(1)), std::nullopt);
  EXPECT_EQ(matrix_of(plan).server(Step(4)), Slot(3));
  EXPECT_EQ(matrix_of(plan).server(Step(7)), Slot(3));
  EXPECT_FALSE(matrix_of(plan).is_halted());
  EXPECT_EQ(describe(plan.losses.at(0)),
            "rank 2 was lost at step 4; checksum slot 3 took over from slot 1; redundancy 0 of 1, "
            "rebuilding on ranks 3 and 8");

  const Plan whole = rebuilt(plan);
  EXPECT_EQ(matrix_of(whole).redundancy(), 1);
  EXPECT_EQ(matrix_of(whole).server(Step(1)), Slot(1));
  EXPECT_EQ(matrix_of(whole).column_map[Group(2)][Position(3)].vector, CodeVector(1));
}

TEST(NextPlan, StopsAndWaitsOnlyIfThereIsASpare) {
  const MatrixState state{.held = Step(2)};
  const Plan waits = after(encoded({9, 1, 1, 3}, 1, 1, Recovery::stop), {1}, state);
  EXPECT_TRUE(matrix_of(waits).is_halted());
  EXPECT_EQ(matrix_of(rebuilt(waits)).server(Step(4)), Slot(1));

  const Plan goes_on = after(encoded({9, 1, 1, 3}, 1, 0, Recovery::stop), {1}, state);
  EXPECT_FALSE(matrix_of(goes_on).is_halted());
  EXPECT_EQ(matrix_of(goes_on).server(Step(4)), Slot(3));
}

TEST(NextPlan, NamesTheRanksWhenTooMuchIsLost) {
  const Plan plan = after(encoded({9, 1, 1, 3}, 1, 2), {0, 2}, {});
  EXPECT_EQ(matrix_of(plan).stage, Stage::lost);
  EXPECT_EQ(matrix_of(plan).why_lost,
            "ranks 0 and 2 were lost, leaving 2 slots out at once; the checksums cover 1");
}

TEST(NextPlan, RecordsTheSlotOfEachLossAndTheRedundancyBeforeIt) {
  // Spare 6 takes the place of rank 1, and is lost with rank 2 and the idle spare 5.
  const Plan whole = rebuilt(after(encoded({9, 1, 1, 3}, 2, 2), {1}, {}));
  std::vector<std::pair<std::optional<Slot>, std::optional<Index>>> recorded;
  for (const Loss& loss : after(whole, {2, 5, 6}, {}).losses)
    recorded.emplace_back(loss.coords ? std::optional(loss.coords->slot) : std::nullopt,
                          loss.redundancy_before);
  EXPECT_EQ(recorded, (decltype(recorded){{Slot(1), 2}, {Slot(2), 2}, {{}, 1}, {Slot(1), 1}}));

  Plan encoding = encoded({9, 1, 1, 3}, 2, 2);
  encoding.matrices.at(Call(0)).stage = Stage::encoding;
  EXPECT_EQ(after(encoding, {1}, {}).losses.at(0).redundancy_before, std::nullopt);
}

TEST(NextPlan, LetsRanksOnNoticeGoAsTheRedundancyAllows) {
  const auto leavers = [](Plan plan, const std::vector<Index>& ranks) {
    for (const Index rank : ranks) plan.on_notice.emplace_back(rank);
    std::vector<Index> chosen;
    for (const Rank rank : choose_leavers(plan)) chosen.push_back(rank.value);
    return chosen;
  };
  using Ranks = std::vector<Index>;
  const Plan whole = encoded({9, 1, 2, 3}, 1, 2);
  EXPECT_EQ(leavers(whole, {0, 1, 2, 4, 9}), (Ranks{0, 1, 9}));
  EXPECT_EQ(leavers(encoded({9, 1, 2, 3}, 2, 2), {0, 2, 4}), Ranks{0});
  EXPECT_EQ(leavers(encoded({9, 1, 2, 3}, 3, 2), {0, 2, 4}), (Ranks{0, 2}));
  EXPECT_EQ(leavers(after(encoded({9, 1, 1, 3}, 2, 0), {0}, {}), {1}), Ranks());
  EXPECT_EQ(leavers(after(encoded({9, 1, 2, 3}, 2, 0), {0, 2, 3}, {}), {1, 4}), Ranks{1});
  EXPECT_EQ(leavers(after(whole, {0}, {}), {1, 2}), Ranks{1});
  EXPECT_EQ(leavers(encoded({9, 1, 2, 3}, 0, 1), {0, 6}), Ranks{6});
  EXPECT_EQ(leavers({{Epoch(), whole.members}}, {9}), Ranks());
}

TEST(NextPlan, GivesTheReasonThatAnySurvivorHasHeard) {
  const Reason reason{Cause::corrupt, "n1", describe({"a panel", 2e-3})};
  const Plan plan = after(encoded({9, 1, 1, 3}, 0, 0), {1}, {},
                          {.reached = Step(4), .reasons = {{Rank(1), reason}}});
  EXPECT_EQ(plan.losses.at(0).reason.cause, Cause::corrupt);
  EXPECT_TRUE(matrix_of(plan).why_lost.ends_with(
      "; rank 1 on n1 was found corrupt (an error of 2.0e-03 in a panel) at step 4"));
}

TEST(NextPlan, RestoresTheWeakestGroupsFirst) {
  const Plan first = after(encoded({9, 1, 1, 3}, 2, 2), {0}, {});
  const Plan second = after(first, {1}, {.finished_batches = 1});
  EXPECT_EQ(matrix_of(first).batches.front().groups.first, Group(0));
  EXPECT_EQ(matrix_of(second).batches.back().groups.first, Group(0));
}

TEST(NextPlan, DecodesEachProcessRowAtTheLatestStepThatAllCanGoBackTo) {
  const MatrixState state{.held = Step(5), .floor = Step(2), .can_return_to = {Step(2), Step(4)}};
  const Plan plan = after(encoded({9, 1, 2, 2}, 1, 1), {0, 3}, state);
  EXPECT_TRUE(matrix_of(plan).is_halted());
  EXPECT_EQ(matrix_of(plan).cut, Step(3));
  EXPECT_EQ(describe(plan.losses.at(0)),
            "rank 0 was lost at step 0; the run waits while each process row decodes what it has "
            "lost; redundancy 0 of 1, rebuilding on rank 6");

  // The slot that got no spare is then replaced like any other.
  const Plan goes_on = rebuilt(plan);
  EXPECT_FALSE(matrix_of(goes_on).is_halted());
  EXPECT_EQ(matrix_of(goes_on).server(Step(3)), Slot(2));
  EXPECT_EQ(matrix_of(goes_on).server(Step(4)), Slot(0));
}

TEST(NextPlan, GoesOnDecodingRowsThoughTheSlotsThatAreLeftCouldBeDropped) {
  const MatrixState state{.can_return_to = {Step(0), Step(1)}};
  Plan plan = after(encoded({9, 1, 2, 2}, 1, 2), {0, 3}, state);
  plan.matrices.at(Call(0)).slots[Slot(0)].empty_rows.clear();  // One of the two is done.
  const Plan next = after(plan, {}, state);
  EXPECT_TRUE(matrix_of(next).decodes_rows());
  EXPECT_EQ(matrix_of(after(next, {4}, state)).stage, Stage::coded);
}

TEST(NextPlan, SaysWhyProcessRowsCannotBeDecoded) {
  const MatrixState state{.can_return_to = {Step(0), Step(1)}};
  const auto why = [&](const Plan& plan, const std::set<Index>& dead) {
    const std::string all = matrix_of(after(plan, dead, state)).why_lost;
    return all.substr(all.find(';'));
  };
  EXPECT_EQ(why(encoded({9, 1, 2, 2}, 1, 2), {0, 2}), "; the checksums cover 1");
  EXPECT_EQ(why(encoded({9, 1, 2, 2}, 1, 0), {0, 3}),
            "; the checksums cover 1, and too few spares are left to decode each process row");
  EXPECT_EQ(why(after(encoded({9, 1, 2, 2}, 1, 2), {0}, state), {3}),
            "; the checksums cover 1, and a rebuild was under way");
}

TEST(NextPlan, DecodesAllOfAProductWithTheNextPanelsFirst) {
  const Problem product{{.tiling = {9, 1, 1, 3}, .further_columns = 6}, ProblemKind::product, {1}};
  const Plan plan = after(encoded(product, 1), {1}, {.held = Step(4), .floor = Step(3)});
  EXPECT_FALSE(matrix_of(plan).is_halted());
  EXPECT_TRUE(plan.losses.at(0).substitutes.empty());
  std::vector<Index> order;
  for (const RestoreBatch& batch : matrix_of(plan).batches)
    order.push_back(batch.groups.first.value);
  EXPECT_EQ(order, (std::vector<Index>{1, 2, 3, 4, 0}));
  EXPECT_EQ(matrix_of(plan).server(Step(4)), Slot(1));

  const Plan whole = after(plan, {}, {.held = Step(6), .finished_batches = 5});
  EXPECT_EQ(matrix_of(whole).column_map[Group(3)][Position(0)].first_step, Step(0));
  EXPECT_EQ(matrix_of(whole).column_map[Group(3)][Position(1)].first_step, Step(6));
}

/// The sets of up to `most` ranks below `ranks`, but for the empty set.
std::vector<std::set<Index>> bursts(Index ranks, std::size_t most) {
  std::vector<std::set<Index>> all{{}};
  for (Index rank = 0; rank < ranks; ++rank) {
    for (std::size_t i = all.size(); i-- > 0;) {
      if (all[i].size() < most) all.emplace_back(std::set(all[i])).insert(rank);
    }
  }
  return {all.begin() + 1, all.end()};
}

/// One job, as the solver plans it and as `hotlu model` simulates it with its own, faster rules.
struct Twins {
  static constexpr MatrixState kState{.can_return_to = {Step(0), Step(1)}};

  /// Returns whether the job survives, on which both must agree.
  bool kill(const std::set<Index>& dead, double time) {
    plan = after(plan, dead, kState);
    const bool survives = matrix_of(plan).stage != Stage::lost;
    const auto survives_in_model = [&](Index rank) {
      return run.kill(rank, time) == model::LossCause::none;
    };
    EXPECT_EQ(std::ranges::all_of(dead, survives_in_model), survives)
        << testing::PrintToString(dead) << " at " << time;
    return survives;
  }

  Plan plan;
  model::RunState run;
};

TEST(NextPlan, LosesTheSameJobsAsTheModel) {
  for (const model::Layout layout : {model::Layout{{1, 3}, 0, 1},
                                     {{1, 2}, 2, 1},
                                     {{2, 2}, 1, 0},
                                     {{2, 2}, 1, 2},
                                     {{2, 2}, 2, 1},
                                     {{3, 2}, 1, 1}}) {
    const auto [rows, cols] = layout.grid;
    SCOPED_TRACE(testing::Message()
                 << rows << 'x' << cols << '+' << layout.checksums << '+' << layout.spares);
    Twins whole{encoded({4, 1, rows, cols}, layout.checksums, layout.spares)};
    whole.run.start(layout, {.run = 100, .rebuild = 10});
    for (const std::set<Index>& first : bursts(layout.ranks(), 3)) {
      SCOPED_TRACE(testing::PrintToString(first));
      Twins rebuilding = whole;
      if (!rebuilding.kill(first, 1)) continue;
      Twins settled = rebuilding;
      while (!matrix_of(settled.plan).batches.empty()) settled.plan = rebuilt(settled.plan);

      // The twins move free ranks differently, so the second burst hits only the intact slots.
      const auto is_in_broken_slot = [&](Index rank) {
        return std::ranges::any_of(
            first, [&](Index dead) { return dead / layout.grid.rows == rank / layout.grid.rows; });
      };
      for (const std::set<Index>& second : bursts(layout.slot_ranks(), 2)) {
        if (std::ranges::any_of(second, is_in_broken_slot)) continue;
        if (std::ssize(first) + std::ssize(second) == layout.ranks()) continue;  // No survivor.
        Twins(rebuilding).kill(second, 2);
        Twins(settled).kill(second, 50);
      }
    }
  }
}

TEST(GroupCode, AmplifiesLittleWhicheverSlotsAreLost) {
  const Plan whole = encoded({16, 1, 1, 16}, 3, 0);
  double worst = 0;
  for (const Position a : first_n<Position>(19)) {
    for (const Position b : first_n<Position>(a.value)) {
      for (const Position c : first_n<Position>(b.value)) {
        MatrixPlan plan = matrix_of(whole);
        for (const Position lost : {a, b, c}) plan.column_map[Group(0)][lost].slot.reset();
        for (const Position lost : {a, b, c}) {
          for (const auto [u, l, exact] : plan.code(Group(0)).weights_for(lost))
            worst = std::max(worst, std::abs(u));
        }
      }
    }
  }
  EXPECT_GT(worst, 1);
  EXPECT_LT(worst, 200);  // Random weights give thousands.
}

TEST(Wire, CarriesThePlanOfAMillionRows) {
  const auto plan = std::make_shared<Plan>(
      after(encoded({1'000'000, 256, 8, 12}, 2, 3), {5}, {.held = Step(3000)}));
  const Message message = decode(encode(Message{Epoch(7), Propose{plan}}));
  const auto& copy =
      static_cast<const Plan&>(*std::get<Propose>(std::get<AgreementMessage>(message.body)).plan);
  EXPECT_EQ(message.epoch, Epoch(7));
  EXPECT_EQ(matrix_of(copy).problem, matrix_of(*plan).problem);
  EXPECT_EQ(matrix_of(copy).weights, matrix_of(*plan).weights);
  EXPECT_EQ(describe(copy.losses.at(0)), describe(plan->losses.at(0)));
  EXPECT_EQ(matrix_of(copy).batches.size(), matrix_of(*plan).batches.size());
  for (const Step k : first_n<Step>(3907))
    ASSERT_EQ(matrix_of(copy).server(k), matrix_of(*plan).server(k));
}

}  // namespace
}  // namespace hotlu::ft
