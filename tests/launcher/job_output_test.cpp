// What the launcher makes of the text that comes from a job, under a fake clock.
#include <gmock/gmock.h>

#include "apps/launcher/job_tracker.hpp"
#include "apps/launcher/mpirun.hpp"

namespace hotlu::launcher {
namespace {

using Kind = RankMessage::Kind;
using ::testing::FieldsAre;
using ::testing::HasSubstr;

TEST(RankMessages, SurviveAnyCutsAndTheLinesOfOtherRanks) {
  std::string bytes(3000, '\0');
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(i);
  const RankMessage large{Kind::results, 1, 0, bytes}, small{Kind::verdict, 2, 4, "lost\n"};
  const std::vector<std::string> lines = encode(large, "token");
  const std::string ordinary = "\r42%\x1e \x1etok" + encode(small, "other").front();
  std::string stream = lines.front() + ordinary + encode(small, "token").front();
  for (std::size_t i = 1; i < lines.size(); ++i) stream += lines[i];

  for (const std::size_t size : {1U, 2U, 7U, 4096U, 65536U}) {
    RankMessageReader reader("token");
    std::string text;
    std::vector<RankMessage> messages;
    for (std::size_t at = 0; at < stream.size(); at += size) {
      for (const RankMessageReader::Item& item : reader.feed(stream.substr(at, size))) {
        if (const RankMessage* message = std::get_if<RankMessage>(&item))
          messages.push_back(*message);
        if (const auto* piece = std::get_if<std::string>(&item)) text += *piece;
      }
    }
    EXPECT_EQ(text, ordinary);
    EXPECT_EQ(messages, (std::vector{small, large}));
  }
}

TEST(DeathNotices, GoButRealErrorsStay) {
  const std::string rule = std::string(74, '-') + '\n';
  const std::string pmix = "[a:7] PMIX ERROR: BAD-PARAM in file event.c at line 1033\n";
  const std::string death = rule + "mpirun noticed that process rank 1 exited\n" + rule;
  const std::string real = rule + "ORTE was unable to reliably start one or more daemons.\n" +
                           rule + "[a:7] PMIX ERROR: NO-PERMISSIONS in file x.c\n" + rule +
                           "unfinished";
  EXPECT_EQ(without_death_notices(pmix + death + real), real);
  const std::string fatal = rule + "PRTE has lost communication with a remote daemon.\n" + rule;
  EXPECT_EQ(without_death_notices(death + '\0' + fatal + '\0'), fatal);
  EXPECT_EQ(without_death_notices("\r[##  ] 50%" + pmix + "\r[### ] 75%" + death),
            "\r[##  ] 50%\r[### ] 75%");
}

TEST(JobTracker, TheFirstVerdictStandsAndRanksGetTwoSecondsToExit) {
  JobTracker tracker(3, false);
  EXPECT_EQ(tracker.receive({Kind::output, 0, 5, "part"}, 1).output, "part");
  EXPECT_EQ(tracker.receive({Kind::output, 1, 5, "part"}, 1), ConsoleText{});
  tracker.receive({Kind::results, 0, 0, "of a rank that died"}, 1);
  tracker.receive({Kind::results, 1, 0, "results"}, 1);
  EXPECT_THAT(tracker.receive({Kind::verdict, 1, 3, "why"}, 1), FieldsAre("results", "why"));
  EXPECT_EQ(tracker.receive({Kind::verdict, 2, 0, "again"}, 2), ConsoleText{});
  EXPECT_FALSE(tracker.is_over(2.9));
  EXPECT_TRUE(tracker.is_over(3));
  EXPECT_THAT(tracker.outcome(), FieldsAre(3, ""));
}

TEST(JobTracker, WaitsForAJobThatIsSlowToStartOrBrieflyOutOfReach) {
  JobTracker tracker(2, false);
  EXPECT_FALSE(tracker.is_over(1000));
  EXPECT_EQ(tracker.outcome().status, 5);
  tracker.receive({Kind::killed, 0, 9}, 1000);
  tracker.receive({Kind::alive, 1}, 2000);
  EXPECT_FALSE(tracker.is_over(2200));
  EXPECT_TRUE(tracker.is_over(2300));
}

TEST(JobTracker, AMinorityThatHasLeftEndsTheWait) {
  JobTracker tracker(3, false);
  tracker.receive({Kind::started, 0}, 0);
  tracker.receive({Kind::exited, 0, 6}, 5);
  EXPECT_FALSE(tracker.is_over(9));
  EXPECT_TRUE(tracker.is_over(10));
  EXPECT_THAT(tracker.outcome(),
              FieldsAre(4, HasSubstr("rank 0 left the job; ranks 1, 2 stopped or out of reach")));
}

TEST(JobTracker, TellsWhyRanksWereEvictedOnlyIfThereIsNoVerdict) {
  JobTracker tracker(3, false);
  tracker.receive({Kind::started, 0}, 0);
  for (int rank = 0; rank < 3; ++rank) {
    EXPECT_EQ(tracker.receive({Kind::evicted, rank, 0, rank == 1 ? "wrong\n" : "cut off\n"}, 1),
              ConsoleText{});
    tracker.receive({Kind::exited, rank, 6}, 1);
  }
  EXPECT_THAT(tracker.outcome(),
              FieldsAre(4, ::testing::EndsWith("left the job\ncut off\nwrong\n")));
  tracker.receive({Kind::verdict, 0, 0}, 2);
  EXPECT_THAT(tracker.outcome(), FieldsAre(0, ""));
}

TEST(JobTracker, ADeathWhileStartingEndsTheJobUnlessItStartsAfterAll) {
  JobTracker tracker(2, false);
  tracker.receive({Kind::starting, 0}, 0);
  tracker.receive({Kind::killed, 1, 9}, 1);
  tracker.receive({Kind::alive, 0}, 5);
  EXPECT_TRUE(tracker.is_over(6));
  EXPECT_THAT(tracker.outcome(),
              FieldsAre(5, HasSubstr("did not start: rank 1 killed by signal 9")));
  tracker.receive({Kind::started, 0}, 5);
  EXPECT_FALSE(tracker.is_over(6));
}

TEST(JobTracker, AUsersRankMayWorkOnLongAfterTheOthers) {
  JobTracker tracker(4, true);
  tracker.receive({Kind::exited, 1, 0}, 1);
  tracker.receive({Kind::exited, 2, 6}, 1);
  tracker.receive({Kind::alive, 0}, 999);
  EXPECT_FALSE(tracker.is_over(1000));
  tracker.receive({Kind::exited, 0, 0}, 1000);
  EXPECT_TRUE(tracker.is_over(1000));
  EXPECT_THAT(tracker.outcome(), FieldsAre(0, ""));
}

}  // namespace
}  // namespace hotlu::launcher
