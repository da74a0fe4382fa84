// What the user sees of a running solve: the progress bar and the failures.
#include "apps/cli/observer.hpp"

#include <gmock/gmock.h>

#include <sstream>

#include "apps/cli/report.hpp"

namespace hotlu::cli {
namespace {

using Kind = Event::Kind;
using ::testing::AllOf;
using ::testing::EndsWith;
using ::testing::HasSubstr;

std::string shown(std::optional<int> width, bool quiet, bool leader) {
  std::ostringstream errors;
  EventObserver observer("", errors, width, quiet);
  observer.begin_bar(workload_of({1000}));
  observer.on_event({.kind = Kind::step, .leader = leader, .step = 0, .steps = 2});
  observer.on_event({.kind = Kind::failure, .leader = leader});
  observer.on_event({.kind = Kind::replaced, .leader = leader, .text = "lost"});
  observer.on_event({.kind = Kind::rebuilt, .leader = leader, .text = "whole"});
  observer.on_event({.kind = Kind::step, .leader = leader, .step = 1, .steps = 2});
  observer.end_bar();
  return errors.str();
}

TEST(EventObserver, OnlyATerminalGetsABarAndOnlyTheLeaderSpeaks) {
  EXPECT_THAT(shown(80, false, true),
              AllOf(HasSubstr("Gflop/s"), HasSubstr("\r\033[Khotlu: lost\n"), HasSubstr("100%"),
                    EndsWith("\r\033[K")));
  EXPECT_EQ(shown(std::nullopt, false, true), "hotlu: lost\nhotlu: whole\n");
  EXPECT_EQ(shown(80, true, true), "hotlu: lost\n");
  EXPECT_EQ(shown(80, false, false), "");
}

TEST(EventObserver, AddsTheDeathsThatAResultMissed) {
  std::ostringstream errors;
  EventObserver observer("", errors, std::nullopt, true);
  observer.on_event({.kind = Kind::failure, .seconds = 1, .step = 3, .rank = 2});
  observer.on_event({.kind = Kind::failure,
                     .seconds = 5,
                     .step = 9,
                     .rank = 2,
                     .cause = Cause::corrupt,
                     .host = "n2",
                     .error = 0.5,
                     .finding = "off"});
  observer.on_event({.kind = Kind::replaced, .seconds = 5.5, .rank = 2, .redundancy_left = 0});
  Result result{.redundancy_left = 1, .failures = {{.rank = 2, .step = 3}}};
  observer.add_later_failures(result);
  observer.add_later_failures(result);
  ASSERT_EQ(result.failures.size(), 2);
  EXPECT_THAT(result.failures[1],
              ::testing::FieldsAre(2, 9, 0.5, std::nullopt, Cause::corrupt, "n2", 0.5, "off"));
  EXPECT_EQ(result.redundancy_left, 0);
}

TEST(ProgressBar, CountsArithmeticAndNotSteps) {
  // Half of the steps are 7/8 of the work, and N = 30000 is 18,001 Gflop.
  EXPECT_THAT(progress_line(workload_of({30000}), 50, 100, 700, 80),
              AllOf(HasSubstr(" 87% [###"), HasSubstr("22.5 Gflop/s, 1 min 40 s left")));
}

TEST(ProgressBar, PicksTheUnitsOfTheTimeLeft) {
  EXPECT_THAT(progress_line(workload_of({100}), 50, 100, 7 * 59.2, 80),
              HasSubstr(" 1 min 00 s left"));
  EXPECT_THAT(progress_line(workload_of({100}), 50, 100, 7 * 7800, 80),
              HasSubstr(" 2 h 10 min left"));
}

TEST(ProgressBar, NeverWraps) {
  for (int width = 1; width < 200; ++width) {
    EXPECT_LT(std::ssize(progress_line(workload_of({10'000'000}), 1, 40000, 3, width)), width);
  }
}

}  // namespace
}  // namespace hotlu::cli
