// What plans say. That they work is the simulator's business.
#include "ft/recovery/next_plan.hpp"

#include <gtest/gtest.h>

#include <set>

#include "ft/recovery/plan_text.hpp"
#include "ft/session/wire.hpp"

namespace hotlu::ft {
namespace {

/// The next plan, if `dead` are lost and the others hold the panels before `has`.
Plan after(const Plan& plan, const std::set<Index>& dead, const RankState& state) {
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
  return after(plan, {}, {.held = plan.cut, .finished_batches = std::ssize(plan.batches)});
}

Plan encoded(const Tiling& tiling, Index checksums, Index spares,
             Recovery recovery = Recovery::hot) {
  const Problem problem{
      .id = Call(0), .tiling = tiling, .checksums = checksums, .recovery = recovery};
  Plan plan;
  for (const Rank rank : first_n<Rank>(tiling.process_rows * problem.slots() + spares))
    plan.members.push_back(rank);
  return rebuilt(after(after(plan, {}, {.opens = problem}), {}, {.loaded = true}));
}

TEST(NextPlan, ReplacesWhatIsNotFactoredAndDecodesTheRest) {
  const Plan plan = after(encoded({9, 1, 2, 3}, 1, 1), {2}, {.held = Step(4), .reached = Step(4)});
  EXPECT_EQ(plan.server(Step(1)), std::nullopt);
  EXPECT_EQ(plan.server(Step(4)), Slot(3));
  EXPECT_EQ(plan.server(Step(7)), Slot(3));
  EXPECT_FALSE(plan.is_halted());
  EXPECT_EQ(describe(plan.losses.at(0)),
            "rank 2 was lost at step 4; checksum slot 3 took over from slot 1; redundancy 0 of 1, "
            "rebuilding on ranks 3 and 8");

  const Plan whole = rebuilt(plan);
  EXPECT_EQ(whole.redundancy(), 1);
  EXPECT_EQ(whole.server(Step(1)), Slot(1));
  EXPECT_EQ(whole.column_map[Group(2)][Position(3)].vector, CodeVector(1));
}

TEST(NextPlan, StopsAndWaitsOnlyIfThereIsASpare) {
  const RankState state{.held = Step(2)};
  const Plan waits = after(encoded({9, 1, 1, 3}, 1, 1, Recovery::stop), {1}, state);
  EXPECT_TRUE(waits.is_halted());
  EXPECT_EQ(rebuilt(waits).server(Step(4)), Slot(1));

  const Plan goes_on = after(encoded({9, 1, 1, 3}, 1, 0, Recovery::stop), {1}, state);
  EXPECT_FALSE(goes_on.is_halted());
  EXPECT_EQ(goes_on.server(Step(4)), Slot(3));
}

TEST(NextPlan, NamesTheRanksWhenTooMuchIsLost) {
  const Plan plan = after(encoded({9, 1, 1, 3}, 1, 2), {0, 2}, {});
  EXPECT_EQ(plan.stage, Stage::lost);
  EXPECT_EQ(why_lost(plan),
            "ranks 0 and 2 were lost, leaving 2 slots out at once; the checksums cover 1");
}

TEST(NextPlan, RecordsTheSlotOfEachLossAndTheRedundancyBeforeIt) {
  // Spare 6 takes the place of rank 1, and is lost with rank 2 and the idle spare 5.
  const Plan whole = rebuilt(after(encoded({9, 1, 1, 3}, 2, 2), {1}, {}));
  std::vector<std::pair<std::optional<Slot>, std::optional<Index>>> recorded;
  for (const Loss& loss : after(whole, {2, 5, 6}, {}).losses)
    recorded.emplace_back(loss.slot, loss.redundancy_before);
  EXPECT_EQ(recorded, (decltype(recorded){{Slot(1), 2}, {Slot(2), 2}, {{}, 1}, {Slot(1), 1}}));

  Plan encoding = encoded({9, 1, 1, 3}, 2, 2);
  encoding.stage = Stage::encoding;
  EXPECT_EQ(after(encoding, {1}, {}).losses.at(0).redundancy_before, std::nullopt);
}

TEST(NextPlan, RestoresTheWeakestGroupsFirst) {
  const Plan first = after(encoded({9, 1, 1, 3}, 2, 2), {0}, {});
  const Plan second = after(first, {1}, {.finished_batches = 1});
  EXPECT_EQ(first.batches.front().groups.first, Group(0));
  EXPECT_EQ(second.batches.back().groups.first, Group(0));
}

TEST(GroupCode, AmplifiesLittleWhicheverSlotsAreLost) {
  const Plan whole = encoded({16, 1, 1, 16}, 3, 0);
  double worst = 0;
  for (const Position a : first_n<Position>(19)) {
    for (const Position b : first_n<Position>(a.value)) {
      for (const Position c : first_n<Position>(b.value)) {
        Plan plan = whole;
        for (const Position lost : {a, b, c}) plan.column_map[Group(0)][lost].slot.reset();
        for (const Position lost : {a, b, c}) {
          for (const auto [u, l] : plan.code(Group(0)).coefficients(lost))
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
  const Message message = decode(encode({Epoch(7), Propose{plan}}));
  const auto& copy =
      static_cast<const Plan&>(*std::get<Propose>(std::get<AgreementMessage>(message.body)).plan);
  EXPECT_EQ(message.epoch, Epoch(7));
  EXPECT_EQ(copy.problem, plan->problem);
  EXPECT_EQ(copy.weights, plan->weights);
  EXPECT_EQ(describe(copy.losses.at(0)), describe(plan->losses.at(0)));
  EXPECT_EQ(copy.batches.size(), plan->batches.size());
  for (const Step k : first_n<Step>(3907)) ASSERT_EQ(copy.server(k), plan->server(k));
}

}  // namespace
}  // namespace hotlu::ft
