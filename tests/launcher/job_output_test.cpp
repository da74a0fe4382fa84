// What the launcher makes of the text that comes from a job, under a fake clock.
#include <gmock/gmock.h>

#include "apps/launcher/noise.hpp"
#include "apps/launcher/job_tracker.hpp"

namespace hotlu::launcher {
namespace {

using Kind = Mark::Kind;
using ::testing::FieldsAre;
using ::testing::HasSubstr;

TEST(Marks, SurviveAnyCutsAndTheLinesOfOtherRanks) {
  std::string bytes(3000, '\0');
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<char>(i);
  const Mark large{Kind::results, 1, 0, bytes}, small{Kind::verdict, 2, 4, "lost\n"};
  const std::vector<std::string> lines = encode(large, "token");
  const std::string ordinary = "\r42%\x1e \x1etok" + encode(small, "other").front();
  std::string stream = lines.front() + ordinary + encode(small, "token").front();
  for (std::size_t i = 1; i < lines.size(); ++i) stream += lines[i];

  for (const std::size_t size : {1U, 2U, 7U, 4096U, 65536U}) {
    MarkReader reader("token");
    std::string text;
    std::vector<Mark> marks;
    for (std::size_t at = 0; at < stream.size(); at += size) {
      for (const MarkReader::Item& item : reader.feed(stream.substr(at, size))) {
        if (const Mark* mark = std::get_if<Mark>(&item)) marks.push_back(*mark);
        if (const auto* piece = std::get_if<std::string>(&item)) text += *piece;
      }
    }
    EXPECT_EQ(text, ordinary);
    EXPECT_EQ(marks, (std::vector{small, large}));
  }
}

TEST(Noise, GoesButRealErrorsStay) {
  const std::string rule = std::string(74, '-') + '\n';
  const std::string pmix = "[a:7] PMIX ERROR: BAD-PARAM in file event.c at line 1033\n";
  const std::string death = rule + "mpirun noticed that process rank 1 exited\n" + rule;
  const std::string real = rule + "ORTE was unable to reliably start one or more daemons.\n" +
                           rule + "[a:7] PMIX ERROR: NO-PERMISSIONS in file x.c\n" + rule +
                           "unfinished";
  EXPECT_EQ(without_noise(pmix + death + real), real);
  const std::string fatal = rule + "PRTE has lost communication with a remote daemon.\n" + rule;
  EXPECT_EQ(without_noise(death + '\0' + fatal + '\0'), fatal);
  EXPECT_EQ(without_noise("\r[##  ] 50%" + pmix + "\r[### ] 75%" + death),
            "\r[##  ] 50%\r[### ] 75%");
}

TEST(Referee, TheFirstVerdictStandsAndRanksGetTwoSecondsToExit) {
  Referee referee(3, false);
  EXPECT_EQ(referee.hear({Kind::output, 0, 5, "part"}, 1).output, "part");
  EXPECT_EQ(referee.hear({Kind::output, 1, 5, "part"}, 1), Announcement{});
  referee.hear({Kind::results, 0, 0, "of a rank that died"}, 1);
  referee.hear({Kind::results, 1, 0, "results"}, 1);
  EXPECT_THAT(referee.hear({Kind::verdict, 1, 3, "why"}, 1), FieldsAre("results", "why"));
  EXPECT_EQ(referee.hear({Kind::verdict, 2, 0, "again"}, 2), Announcement{});
  EXPECT_FALSE(referee.is_over(2.9));
  EXPECT_TRUE(referee.is_over(3));
  EXPECT_THAT(referee.outcome(), FieldsAre(3, ""));
}

TEST(Referee, WaitsForAJobThatIsSlowToStartOrBrieflyOutOfReach) {
  Referee referee(2, false);
  EXPECT_FALSE(referee.is_over(1000));
  EXPECT_EQ(referee.outcome().status, 5);
  referee.hear({Kind::killed, 0, 9}, 1000);
  referee.hear({Kind::alive, 1}, 2000);
  EXPECT_FALSE(referee.is_over(2200));
  EXPECT_TRUE(referee.is_over(2300));
}

TEST(Referee, AMinorityThatHasLeftEndsTheWait) {
  Referee referee(3, false);
  referee.hear({Kind::started, 0}, 0);
  referee.hear({Kind::exited, 0, 6}, 5);
  EXPECT_FALSE(referee.is_over(9));
  EXPECT_TRUE(referee.is_over(10));
  EXPECT_THAT(
      referee.outcome(),
      FieldsAre(4,
                HasSubstr("rank 0 cut off from the majority; ranks 1, 2 stopped or out of reach")));
}

TEST(Referee, ADeathWhileStartingEndsTheJobUnlessItStartsAfterAll) {
  Referee referee(2, false);
  referee.hear({Kind::starting, 0}, 0);
  referee.hear({Kind::killed, 1, 9}, 1);
  referee.hear({Kind::alive, 0}, 5);
  EXPECT_TRUE(referee.is_over(6));
  EXPECT_THAT(referee.outcome(),
              FieldsAre(5, HasSubstr("did not start: rank 1 killed by signal 9")));
  referee.hear({Kind::started, 0}, 5);
  EXPECT_FALSE(referee.is_over(6));
}

TEST(Referee, AForeignRankMayWorkOnLongAfterTheOthers) {
  Referee referee(4, true);
  referee.hear({Kind::exited, 1, 0}, 1);
  referee.hear({Kind::exited, 2, 6}, 1);
  referee.hear({Kind::alive, 0}, 999);
  EXPECT_FALSE(referee.is_over(1000));
  referee.hear({Kind::exited, 0, 0}, 1000);
  EXPECT_TRUE(referee.is_over(1000));
  EXPECT_THAT(referee.outcome(), FieldsAre(0, ""));
}

}  // namespace
}  // namespace hotlu::launcher
