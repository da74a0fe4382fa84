// Runs a command as a user would, under a time limit, and sees that nothing of it stays behind.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "tests/support/scratch.hpp"

namespace hotlu::test {

using Words = std::vector<std::string>;
using Environment = std::map<std::string, std::string>;

/// Splits at spaces.
Words words(const std::string& line);
Words operator+(Words first, const Words& second);

/// The command line of the program in the build tree, as in command("bench -n 100").
Words command(const std::string& line);

/// Polls until `condition` holds. False if it does not within `seconds`.
bool eventually(const std::function<bool()>& condition, double seconds = 60);

struct Ended {
  int status = -1;  ///< The exit status, 128 + the signal that ended it, or -1 if time ran out.
  std::string output;
  std::string errors;
  double seconds = 0;
  std::string command;
};

/// For a failed assertion: EXPECT_EQ(ended.status, 0) << ended.
std::ostream& operator<<(std::ostream& stream, const Ended& ended);

class Process {
 public:
  /// Starts in `folder` and in a new session. The user's HOTLU_* settings and tuning file do not
  /// reach it.
  Process(const Words& argv, const Scratch& folder, const Environment& environment = {});
  /// Kills whatever is left.
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  pid_t pid() const { return pid_; }
  Ended wait(double seconds = 120);
  /// The live processes that descend from this one, however far, and also once it is gone.
  std::vector<pid_t> family() const;

 private:
  Scratch streams_;
  std::string command_;
  double started_;
  pid_t pid_ = 0;
  bool reaped_ = false;
};

/// Runs a command to its end. The test fails if that leaves a process behind.
Ended run(const Words& argv, const Scratch& folder, const Environment& environment = {});

}  // namespace hotlu::test
