// Options, their mistakes, and the arguments that are passed on to the ranks.
#include "apps/cli/command_line.hpp"

#include <gmock/gmock.h>

#include "tests/support/process.hpp"

namespace hotlu::cli {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;

template <class Expected>
Expected parse(const Words& words) {
  return std::get<Expected>(parse_command_line(words, [] { return "the versions"; }));
}

std::string complaint(const Words& words) {
  try {
    parse<launcher::Verdict>(words);
  } catch (const Error& error) {
    EXPECT_EQ(error.status(), Status::bad_input);
    return error.what();
  }
  return "accepted";
}

TEST(CommandLine, TheRanksAreGivenTheSameRequest) {
  const auto given = parse<SolveRequest>(
      test::words("solve --fail kill:rank=2,step=5 A.mtx --fail hang:rank=1,time=2 B.npy -o X.npy "
                  "--grid 2x3 --checksums 2 --spares 0 --nb 32 --workers 3 --recovery stop --quiet "
                  "--no-refine --report r --events e --trace t --hosts a,b"));
  const auto request = parse<SolveRequest>(rank_arguments(given));
  EXPECT_EQ(request.a.path, "A.mtx");
  EXPECT_EQ(request.b.path, "B.npy");
  EXPECT_EQ(request.output, "X.npy");
  EXPECT_FALSE(request.refine);
  const JobOptions& job = request.job;
  EXPECT_EQ(job.layout.grid.value_or(Grid{}).rows, 2);
  EXPECT_EQ(job.layout.grid.value_or(Grid{}).cols, 3);
  EXPECT_EQ(job.layout.checksums, 2);
  EXPECT_EQ(job.layout.spares, 0);
  EXPECT_EQ(job.layout.workers, 3);
  EXPECT_EQ(job.nb, 32);
  EXPECT_EQ(job.recovery, Recovery::stop);
  EXPECT_THAT(job.faults, ElementsAre("kill:rank=2,step=5", "hang:rank=1,time=2"));
  EXPECT_EQ(job.report + job.events + job.trace, "ret");
  EXPECT_TRUE(job.quiet);
  EXPECT_EQ(given.job.launch.host_list, "a,b");
  EXPECT_EQ(job.launch.host_list, "");
}

TEST(CommandLine, TheLastWordOnVerifyingReachesTheRanks) {
  const auto choice = [](const std::string& flags) {
    return parse<BenchRequest>(
               rank_arguments(parse<BenchRequest>(test::words("bench -n 9" + flags))))
        .job.verify;
  };
  EXPECT_EQ(choice(""), std::nullopt);
  EXPECT_EQ(choice(" --no-verify --verify"), true);
  EXPECT_EQ(choice(" --verify --no-verify"), false);
}

TEST(CommandLine, OddPathsReachTheRanksAsPaths) {
  const SolveRequest given{.a = {"-np", "standard input"}, .b = {":"}, .output = "--é x=[1].mtx"};
  const auto request = parse<SolveRequest>(rank_arguments(given));
  EXPECT_EQ(request.a.path, "./-np");
  EXPECT_EQ(request.a.name, "standard input");
  EXPECT_EQ(request.b.path, "./:");
  EXPECT_EQ(request.output, given.output);
  for (const char* path : {"-", "bench", "[a,b]"}) {
    EXPECT_EQ(parse<SolveRequest>({"solve", path}).a.path, path);
  }
}

TEST(CommandLine, NumbersAreDecimalAndTheLastOneCounts) {
  EXPECT_EQ(parse<BenchRequest>(test::words("bench -n 010")).n, 10);
  EXPECT_EQ(parse<BenchRequest>(test::words("bench -n 5 -n 1e4")).n, 10000);
  EXPECT_EQ(parse<TuneRequest>(rank_arguments(TuneRequest{.budget = 2.5})).budget, 2.5);
}

TEST(CommandLine, HplReadsHplDatByDefault) {
  EXPECT_EQ(parse<HplRequest>({"hpl"}).settings.path, "HPL.dat");
  EXPECT_TRUE(parse<HplRequest>({"hpl", "--dry-run"}).dry_run);
}

TEST(CommandLine, LaunchLeavesTheProgramsWordsAlone) {
  for (const char* line : {"launch -np 6 --hosts a -- ./p -np 2 --help -- x",
                           "launch --hosts a -np 6 ./p -np 2 --help -- x"}) {
    const auto request = parse<LaunchCommand>(test::words(line));
    EXPECT_EQ(request.ranks, 6);
    EXPECT_EQ(request.launch.host_list, "a");
    EXPECT_EQ(request.program, test::words("./p -np 2 --help -- x"));
  }
}

TEST(CommandLine, AMistakeIsNamed) {
  const std::pair<const char*, const char*> mistakes[] = {
      {"frobnicate", "frobnicate"},
      {"bench --frobnicate", "--frobnicate"},
      {"bench", "-n is missing"},
      {"bench -n", "-n"},
      {"bench -n 0", "-n needs a whole number, 1 or more"},
      {"bench -n 1.5", "'1.5'"},
      {"bench -n 1e300", "at most"},
      {"bench -n nan", "'nan'"},
      {"bench -n 9 --checksums -1", "--checksums"},
      {"bench -n 9 --grid 0x2", "--grid"},
      {"bench -n 9 --recovery warm", "hot or stop"},
      {"solve", "the matrix A is missing"},
      {"solve a b c", "c"},
      {"tune --budget 0", "--budget"},
      {"launch ./p", "-np is missing"},
      {"launch -np 2", "the program is missing"},
      {"launch -np 2 --bogus ./p", "--bogus"},
  };
  for (const auto& [line, cause] : mistakes) {
    EXPECT_THAT(complaint(test::words(line)), HasSubstr(cause)) << line;
  }
  EXPECT_THAT(complaint({"bench", "-n", "9", "-o", ""}), HasSubstr("-o is empty"));
}

TEST(CommandLine, EveryHelpHasExamples) {
  EXPECT_THAT(parse<launcher::Verdict>({"--help"}).output, HasSubstr("Examples:"));
  for (const std::string name : {"solve", "bench", "hpl", "tune", "launch", "timeline"}) {
    EXPECT_THAT(
        parse<launcher::Verdict>({name, "--help"}).output,
        AllOf(HasSubstr("Usage: hotlu " + name), HasSubstr("Examples:"), Not(HasSubstr("--name"))));
  }
  EXPECT_EQ(parse<launcher::Verdict>({"--version"}).output, "the versions");
  EXPECT_EQ(parse<launcher::Verdict>({}).status, Status::bad_input);
}

}  // namespace
}  // namespace hotlu::cli
