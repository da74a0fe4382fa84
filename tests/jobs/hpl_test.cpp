// `hotlu hpl` in the place of xhpl.
#include <fmt/core.h>

#include <sstream>

#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

struct Settings {
  std::string device = "6";
  std::string ns = "1\n100";
  std::string nbs = "1\n16";
  std::string grids = "1\n1\n2";
  std::string threshold = "16.0";
  std::string pfacts = "1\n2";
  std::string depths = "1\n1";

  std::string text() const {
    return fmt::format(
        "title\nauthor\nHPL.out\n{}\n{}\n{}\n0\n{}\n{}\n{}\n1\n4\n1\n2\n1\n1\n1\n1\n{}\n"
        "2\n64\n0\n0\n1\n8\n",
        device, ns, nbs, grids, threshold, pfacts, depths);
  }
};

/// The lines that scripts parse, with the digits of times, rates and residuals blanked out.
Words result_lines(const std::string& report) {
  Words lines;
  std::istringstream stream(report);
  for (std::string line; std::getline(stream, line);) {
    if (line.starts_with("T/V  ") && !line.starts_with("T/V    :")) lines.push_back(line);
    if (line.starts_with("WR"))
      lines.push_back(line.substr(0, 38) + std::to_string(words(line).size()));
    if (line.starts_with("||Ax-b||_oo/")) lines.push_back(line.replace(49, 17, ""));
    if (count_of(line, " tests ") > 0 && !line.starts_with('-')) lines.push_back(line);
  }
  return lines;
}

using Hpl = Job;

TEST_F(Hpl, MatchesHpccFieldForField) {
  if (shell("command -v hpcc").status != 0) GTEST_SKIP() << "hpcc is not installed";
  const Settings settings{.device = "8",
                          .ns = "2\n100 37",
                          .nbs = "2\n16 9",
                          .grids = "2\n1 2\n2 1",
                          .pfacts = "2\n0 2",
                          .depths = "2\n0 1"};
  folder.write("hpccinf.txt", settings.text() + "#\n0\n1\n0\n1\n");
  ASSERT_EQ(shell("mpirun --oversubscribe -np 2 hpcc").status, 0);
  std::string theirs = folder.read("hpccoutf.txt");
  theirs = theirs.substr(theirs.find("Begin of HPL section"));

  folder.write("HPL.out", "old\n");
  const Ended ended = shell("mpirun --oversubscribe -np 2 \"$HOTLU\" hpl hpccinf.txt");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(ended.output, "");
  EXPECT_EQ(count_of(folder.read("HPL.out"), "PASSED"), 32);
  EXPECT_EQ(count_of(folder.read("HPL.out"), "old\n"), 0);
  EXPECT_EQ(result_lines(folder.read("HPL.out")), result_lines(theirs));
}

TEST_F(Hpl, ListsTheRunsOfPublicFiles) {
  const auto files = public_data("hpl-dat");
  if (!files) GTEST_SKIP() << "the public HPL.dat files are absent";
  const std::pair<const char*, const char*> listings[] = {
      {"hpcc-extra-lines.dat", "N=14336 NB=256 P=2 Q=2\n"},
      {"numbers-in-comment.dat", "N=128000 NB=200 P=8 Q=8\n"},
      {"tabs-low-threshold.dat", "N=4096 NB=256 P=1 Q=1\n"},
      {"too-big-for-memory.dat", "N=241600 NB=160 P=8 Q=16\n"}};
  for (const auto& [name, runs] : listings) {
    EXPECT_EQ(run(command("hpl --dry-run") + Words{*files / name}, folder).output, runs);
  }
}

TEST_F(Hpl, ASeriesGoesOnThroughADeath) {
  folder.write("HPL.dat", Settings{.ns = "3\n200 0 100", .grids = "2\n2 1\n2 3"}.text());
  const Ended ended = hotlu("hpl --fail kill:rank=0,step=8 --report report.json");
  ASSERT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(count_of(ended.output, "PASSED"), 6) << ended;
  EXPECT_EQ(count_of(ended.output, "End of Tests"), 1) << ended;
  EXPECT_THAT(lost_ranks(), ElementsAre(0));
  EXPECT_EQ(report()["tests"].items.size(), 6);
  EXPECT_EQ(report()["tests"][2]["checksums"].number(), 1);
}

TEST_F(Hpl, ASeriesGoesOnAfterATestIsLost) {
  folder.write("HPL.dat", Settings{.ns = "2\n200 100"}.text());
  const Ended ended = hotlu("hpl --checksums 0 --spares 1 --fail kill:rank=1,step=8");
  EXPECT_EQ(ended.status, 4) << ended;
  EXPECT_EQ(count_of(ended.output, "FAILED"), 1) << ended;
  EXPECT_EQ(count_of(ended.output, "PASSED"), 1) << ended;
}

TEST_F(Hpl, ExtraRanksProtectOnlyWhereDeathsCanBeSurvived) {
  folder.write("HPL.dat", Settings{.grids = "2\n3 1\n3 2"}.text());
  const std::string job = " --oversubscribe -np 4 \"$HOTLU\" hpl --report report.json";
  const Ended plain = shell("mpirun" + job);
  EXPECT_EQ(plain.status, 0) << plain;
  EXPECT_THAT(plain.output, HasSubstr("SKIPPED: a 3x3 grid needs 9 ranks"));
  EXPECT_EQ(report()["checksums"].number(), 0);

  const Ended ended = shell("mpirun --enable-recovery" + job + " --fail kill:rank=1,step=3");
  EXPECT_EQ(report()["status"].text(), "solved") << ended;
  EXPECT_EQ(report()["checksums"].number(), 1);
  EXPECT_THAT(lost_ranks(), ElementsAre(1));
}

TEST_F(Hpl, AFailedCheckExitsOne) {
  folder.write("HPL.dat", Settings{.ns = "2\n100 50", .threshold = "1e-9"}.text());
  const Ended ended = hotlu("hpl");
  EXPECT_EQ(ended.status, 1) << ended;
  EXPECT_EQ(count_of(ended.output, "FAILED"), 2) << ended;
  EXPECT_THAT(ended.output, AllOf(HasSubstr(" 28.570778\n"), HasSubstr(" 0.493970\n"),
                                  HasSubstr(" 2.775421\n"), HasSubstr(" 77.951231\n")));
  EXPECT_THAT(ended.output,
              HasSubstr("||A||_1  . . . . . . . . . . . . . . . . . . . =          27.783704\n"));
}

TEST_F(Hpl, ARunTooBigForMemoryIsSkipped) {
  folder.write("HPL.dat", Settings{.ns = "2\n5000000 100", .grids = "2\n1 5000\n2 5000"}.text());
  const Ended some = hotlu("hpl");
  EXPECT_EQ(some.status, 0) << some;
  EXPECT_EQ(count_of(some.output, "of memory"), 3) << some;
  EXPECT_EQ(count_of(some.output, "PASSED"), 1) << some;

  folder.write("HPL.dat", Settings{.ns = "1\n5000000", .grids = "1\n50\n50"}.text());
  const Ended all = hotlu("hpl");
  EXPECT_EQ(all.status, 5) << all;
  EXPECT_THAT(all.output, AllOf(HasSubstr("of memory"), HasSubstr("1 tests skipped")));
}

}  // namespace
}  // namespace hotlu::test
