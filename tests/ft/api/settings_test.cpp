#include "ft/api/settings.hpp"

#include <gmock/gmock.h>

#include "hotlu/hotlu.hpp"

namespace hotlu::ft {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

TEST(Fault, IsParsed) {
  const Fault fault = parse_fault("hang:phase=swap,step=5,rank=2", 3);
  EXPECT_EQ(fault.kind, Fault::Kind::hang);
  EXPECT_EQ(fault.phase, Fault::Phase::swap);
  EXPECT_EQ(fault.step, Step(5));
  EXPECT_EQ(fault.rank, Rank(2));
  EXPECT_EQ(parse_fault("kill:rank=0,time=1.5", 1).seconds, 1.5);
  EXPECT_EQ(parse_fault("flip:rank=0,step=1,bit=62,phase=panel", 1).bit, 62);
  EXPECT_EQ(parse_fault("wipe:count=100,seed=7", 1).count, 100);
}

TEST(Fault, ThatMakesNoSenseIsRefusedWithItsCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"boil:rank=1", "kind"},
      {"kill:step=1", "needs a rank"},
      {"kill:rank=1", "needs a step"},
      {"kill:rank=3,step=1", "0 to 2"},
      {"kill:rank=1,step=-1", "0 or more"},
      {"kill:rank=1,time=nan", "number"},
      {"kill:rank=1,rank=2", "twice"},
      {"kill:count=2", "only wipe"},
      {"flip:rank=0,step=1,bit=64", "from 0 to 63"},
      {"kill:rank=0,step=1,bit=5", "no meaning"},
      {"kill:rank=1,time=1,step=2", "'step'"},
      {"kill:rank", "key=value"},
      {"kill:rank=1,phase=nap", "phase"}};
  for (const auto& bad : cases) {
    EXPECT_THAT([&] { parse_fault(bad.first, 3); }, ThrowsMessage<Error>(HasSubstr(bad.second)))
        << bad.first;
  }
}

TEST(Settings, ABadVariableIsNamed) {
  for (const char* const name :
       {"HOTLU_LOOKAHEAD", "HOTLU_REBUILD_WORKERS", "HOTLU_HEARTBEAT_TIMEOUT",
        "HOTLU_STUCK_TIMEOUT", "HOTLU_PRIORITY_TRSM", "HOTLU_KERNELS"}) {
    setenv(name, "1x", 1);
    EXPECT_THAT([] { return Settings({}, 1); }, ThrowsMessage<Error>(HasSubstr(name)));
    unsetenv(name);
  }
}

TEST(Settings, TheEnvironmentBeatsTheOptions) {
  setenv("HOTLU_LOOKAHEAD", "0", 1);
  EXPECT_EQ(Settings({}, 1).problem({.lookahead = 3}, 100).tuning.lookahead, 0);
  unsetenv("HOTLU_LOOKAHEAD");
  EXPECT_EQ(Settings({}, 1).problem({.lookahead = 3}, 100).tuning.lookahead, 3);
}

TEST(Settings, TilesShrinkWherePanelsWouldOutweighAQuarterOfTheShare) {
  const auto nb = [](Index n, Grid grid, int checksums) {
    return Settings({}, 1).problem({.grid = grid, .checksums = checksums}, n).tiling.nb;
  };
  EXPECT_EQ(nb(24000, {1, 2}, 0), 384);
  EXPECT_EQ(nb(24000, {1, 4}, 1), 192);
  EXPECT_EQ(nb(24000, {2, 2}, 1), 256);
  EXPECT_EQ(nb(24000, {4, 1}, 1), 224);
}

TEST(Settings, TilesDoNotShrinkAsTheGridGrowsWithTheMatrix) {
  for (const int side : {8, 48, 1000}) {
    const Options options{.grid = {side, side}, .checksums = 1};
    EXPECT_EQ(Settings({}, 1).problem(options, Index{20'000} * side).tiling.nb, 352) << side;
  }
}

TEST(Settings, ALargeGridWithSmallSharesGetsTilesThatDealOutEvenly) {
  const auto nb = [](Index n, Grid grid) {
    return Settings({}, 1).problem({.grid = grid}, n).tiling.nb;
  };
  EXPECT_EQ(nb(36'000, {12, 12}), 160);
  EXPECT_EQ(nb(147'000, {48, 48}), 160);
  EXPECT_EQ(nb(12'000, {2, 12}), 128);
}

TEST(Settings, ARanksMemoryAllowsForTwoColumnsOfARestoreAndForTheRowSums) {
  const auto bytes = [](int checksums, std::optional<bool> verify = {}) {
    Options options{.grid = {1, 4}, .checksums = checksums, .nb = 200};
    options.verify = verify;
    return bytes_per_rank(24000, 1, false, options);
  };
  EXPECT_GT(bytes(0), 24000.0 * 6000 * 8);
  EXPECT_EQ(bytes(1, false) - bytes(0), 2 * 24000.0 * 200 * 8);
  EXPECT_EQ(bytes(1) - bytes(1, false), 24000.0 * (6000 / 200.0) * 8);
}

TEST(Settings, RanksOnAFewCoresGetFullGroupsAndWholeMessagesUnlessTheTilesAreSmall) {
  Settings settings({}, 1);
  EXPECT_LT(settings.problem({.grid = {1, 6}}, 8000).tuning.panel_segment, 1 << 20);
  settings.common_processors = 2;
  const Problem crowded = settings.problem({.grid = {1, 8}, .checksums = 1}, 8000);
  EXPECT_EQ(crowded.tiling.nb, 200);
  EXPECT_EQ(crowded.tuning.chunk, 5);
  EXPECT_EQ(settings.problem({.grid = {1, 12}, .checksums = 1}, 24000).tiling.nb, 96);
  EXPECT_EQ(crowded.tuning.update_pieces, 1);
  EXPECT_GT(crowded.tuning.panel_segment, 8000 * 200 * 8);
  EXPECT_EQ(settings.problem({.grid = {1, 4}, .checksums = 1}, 2000).tiling.end(), Step(16));
  EXPECT_GT(settings.problem({.grid = {1, 8}, .nb = 48}, 8000).tuning.update_pieces, 1);
}

TEST(Settings, ChunksAreEvenAndARestoreNeverPinsAllColumnsInOne) {
  const auto chunk = [](Index groups, int cols, int checksums) {
    const Options options{.grid = {1, cols}, .checksums = checksums, .nb = 256};
    return Settings({}, 1).problem(options, groups * cols * 256).tuning.chunk;
  };
  EXPECT_EQ(chunk(16, 2, 0), 16);
  EXPECT_EQ(chunk(17, 2, 0), 9);
  EXPECT_EQ(chunk(16, 2, 1), 8);
  EXPECT_EQ(chunk(16, 16, 1), 2);
  EXPECT_EQ(chunk(1, 16, 1), 1);
}

}  // namespace
}  // namespace hotlu::ft
