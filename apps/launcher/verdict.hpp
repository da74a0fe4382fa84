// How a rank tells the user what became of the job.
#pragma once

#include <string>

#include "hotlu/types.hpp"

namespace hotlu::launcher {

struct Verdict {
  Status status = Status::solved;
  std::string output;   ///< For standard output, as it is.
  std::string message;  ///< For standard error, as it is: the caller adds "hotlu: " and "\n".
};

/// Hands the verdict to the launcher, which prints the first that it gets and exits with its
/// status. So a rank may give it again, or all ranks may. With no launcher this just prints.
/// The launcher gives the ranks two seconds more to exit: write all files before this call.
/// Status::evicted is no verdict, and does nothing.
void give_verdict(const Verdict& verdict);

/// The last words of a rank that leaves the job, for standard error as they are. The launcher
/// prints them only if no rank is left to give a verdict. With no launcher this just prints.
void tell_why_evicted(const std::string& message);

/// Leaves with the launcher what it should report if a signal ends the job. It keeps the latest.
void tell_news(const std::string& news);

/// Prints a part of the results ahead of the verdict, such as one test of a series. The launcher
/// prints each `part` once, however many ranks give it. With no launcher this just prints.
void give_output(int part, const std::string& output);

/// Hold one while the Solver is constructed. MPI waits for ever for a rank that dies that early, so
/// the launcher is told when start-up begins and ends, and ends the job after such a death.
class StartupScope {
 public:
  StartupScope();
  ~StartupScope();
  StartupScope(const StartupScope&) = delete;
  StartupScope& operator=(const StartupScope&) = delete;
};

}  // namespace hotlu::launcher
