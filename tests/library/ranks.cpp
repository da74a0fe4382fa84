#include "tests/library/ranks.hpp"

#include <gmock/gmock.h>
#include <mpi.h>
#include <unistd.h>

#include <cstdlib>
#include <iostream>
#include <sstream>

#include "tests/support/process.hpp"

namespace hotlu::test {
namespace {

/// Set only in the ranks of a job.
const char* const own_rank = std::getenv("OMPI_COMM_WORLD_RANK");

std::string passed(int rank) { return "rank " + std::to_string(rank) + " passed"; }

[[noreturn]] void be_a_rank(const std::function<void(int)>& body) {
  dup2(STDOUT_FILENO, STDERR_FILENO);  // Standard error is left to the launcher.
  const int rank = std::stoi(own_rank);
  EXPECT_NO_THROW(body(rank));
  if (!testing::Test::HasFailure()) std::cout << passed(rank) + '\n';
  std::exit(testing::Test::HasFailure() ? 1 : 0);
}

}  // namespace

void on_ranks_without_mpi(int ranks, const std::set<int>& victims,
                          const std::function<void(int)>& body) {
  if (own_rank != nullptr) be_a_rank(body);

  const testing::TestInfo& test = *testing::UnitTest::GetInstance()->current_test_info();
  const Words program = {
      std::filesystem::read_symlink("/proc/self/exe"), "--gtest_brief=1",
      "--gtest_filter=" + std::string(test.test_suite_name()) + "." + test.name()};
  const Ended ended = run(command("launch -np " + std::to_string(ranks) + " --") + program, {});
  ASSERT_EQ(ended.status, 0) << ended;

  Words expected;
  for (int rank = 0; rank < ranks; ++rank) {
    if (!victims.contains(rank)) expected.push_back(passed(rank));
  }
  Words lines;
  std::istringstream output(ended.output);
  for (std::string line; std::getline(output, line);) lines.push_back(line);
  EXPECT_THAT(lines, testing::UnorderedElementsAreArray(expected)) << ended;
}

void on_ranks(int ranks, const std::set<int>& victims, const std::function<void(int)>& body) {
  on_ranks_without_mpi(ranks, victims, [&](int rank) {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided);
    body(rank);
    MPI_Finalize();
  });
}

testing::AssertionResult succeeds_quietly(const std::function<int()>& call) {
  testing::internal::CaptureStderr();
  const int error = call();
  const std::string printed = testing::internal::GetCapturedStderr();
  return testing::AssertionResult(error == 0) << "error " << error << ": " << printed;
}

}  // namespace hotlu::test

// GoogleTest's own main prints a line.
int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
