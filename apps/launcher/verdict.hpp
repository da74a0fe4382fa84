// How a rank reports the job's verdict: its exit status, its results and its error message.
#pragma once

#include <string>

#include "hotlu/types.hpp"

namespace hotlu::launcher {

struct Verdict {
  Status status = Status::solved;
  std::string output;   ///< For standard output, as it is.
  std::string message;  ///< For standard error, as it is: the caller adds "hotlu: " and "\n".
};

/// Hands the verdict to the launcher, which prints the first verdict that it gets and exits with
/// that status. So any number of ranks may call this, any number of times. With no launcher this
/// just prints. The launcher then gives the ranks two seconds to exit, so write all files before
/// this call. A verdict with Status::evicted is ignored.
void give_verdict(const Verdict& verdict);

/// Tells why this rank leaves the job. The launcher prints the message to standard error only if no
/// rank is left to give a verdict. With no launcher this just prints.
void tell_why_evicted(const std::string& message);

/// Tells the launcher what to report if a signal ends the job. The launcher keeps the latest text.
void tell_news(const std::string& news);

/// Prints a part of the results ahead of the verdict, such as one test of a series. The launcher
/// prints each `part` once, however many ranks give it. With no launcher this just prints.
void give_output(int part, const std::string& output);

/// Lives while the Solver is constructed. MPI waits for ever for a rank that dies that early. So
/// the launcher is told when start-up begins and ends, and ends the job after such a death.
class StartupScope {
 public:
  StartupScope();
  ~StartupScope();
  StartupScope(const StartupScope&) = delete;
  StartupScope& operator=(const StartupScope&) = delete;
};

}  // namespace hotlu::launcher
