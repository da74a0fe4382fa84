// The fixture of tests that run whole jobs through the hotlu program.
#pragma once

#include <gmock/gmock.h>

#include "tests/jobs/systems.hpp"
#include "tests/support/process.hpp"
#include "tests/support/records.hpp"

namespace hotlu::test {

/// The options that ask for the answer, the report and the events, under the names that Job reads.
inline const std::string records = " -o x.npy --report report.json --events events.jsonl";

/// With HOTLU_TEST_ALL set, tests try every combination, which takes several times as long.
bool thorough();

int count_of(const std::string& text, const std::string& part);

class Job : public ::testing::Test {
 protected:
  /// Runs `hotlu line` in the test's folder.
  Ended hotlu(const std::string& line, const Environment& environment = {}) const;
  /// The same for a line of bash, in which $HOTLU is the program.
  Ended shell(const std::string& line, const Environment& environment = {}) const;

  /// Runs `hotlu bench -n n options`, and holds its answer against LAPACK's.
  ::testing::AssertionResult benches(Index n, const std::string& options,
                                     const Environment& environment = {}) const;
  /// For a bench of order n that was given `records`. Also checks that the events tell one story.
  ::testing::AssertionResult is_right(const Ended& ended, Index n) const;

  Value report() const { return parse_json(folder.read("report.json")); }
  std::vector<Value> events() const { return parse_json_lines(folder.read("events.jsonl")); }
  /// By the report.
  std::vector<int> lost_ranks() const;
  bool saw(const std::string& event) const;
  /// Waits for the start event.
  pid_t pid_of(int rank) const;

  Scratch folder;
};

}  // namespace hotlu::test
