// SIGTERM as a rank's notice that its host is about to go.
#pragma once

#include "hotlu/hotlu.hpp"

namespace hotlu::cli {

/// From now on this process's first SIGTERM is a notice, and its second ends it.
void take_sigterm_as_notice();

/// While one lives the notice goes to `solver`, even if it came earlier. There is one at a time.
class NoticeForwarder {
 public:
  explicit NoticeForwarder(Solver& solver);
  ~NoticeForwarder();
  NoticeForwarder(const NoticeForwarder&) = delete;
  NoticeForwarder& operator=(const NoticeForwarder&) = delete;
};

}  // namespace hotlu::cli
