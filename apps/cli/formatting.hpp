// How statuses, counts, sizes and progress are shown to the user.
#pragma once

#include <string>
#include <string_view>

#include "hotlu/types.hpp"

namespace hotlu::cli {

/// In the report and the events, the status of a job that a signal has ended.
inline constexpr std::string_view interrupted = "interrupted";

/// As in the report and the events.
std::string_view name_of(Status status);
std::string_view name_of(Cause cause);
/// A cause that is not known is taken for a death.
Cause cause_named(std::string_view name);

/// One line for standard error, with the program's name before it.
std::string notice(std::string_view text);

/// Such as "1 spare" and "2 spares".
std::string counted(Index count, std::string_view noun);

/// Such as "1.5 GB".
std::string in_bytes(double bytes);

/// What the steps of a run have to do.
struct Workload {
  double flops = 0;
  int power = 3;  ///< The work that is left goes with this power of the steps that are.

  /// The share of the work that is left after so many steps.
  double left_after(Index steps_done, Index steps) const;
};

/// The progress bar of a factorization of order n: one line of fewer than `width` characters, with
/// the share of the arithmetic that is done, its rate and the time left.
/// The `seconds` count from `first_step` on.
std::string progress_line(Workload work, Index steps_done, Index steps, double seconds, int width,
                          Index first_step = 0);

}  // namespace hotlu::cli
