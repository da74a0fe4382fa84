// Writes the trace of tasks, transfers and events for --trace.
#pragma once

#include <string>
#include <string_view>

#include "hotlu/detail/descriptor.hpp"
#include "runtime/indices.hpp"

namespace hotlu::runtime {

/// One rank's Chrome trace events, a line each. Nothing is buffered, so a death loses none.
/// Names are the library's own words, and need no escaping.
class Trace {
 public:
  using Lane = Id<struct LaneTag>;  ///< A line of the timeline: a worker, kTransfers or kEvents.
  static constexpr Lane kTransfers{1000};
  static constexpr Lane kEvents{1001};

  /// Microseconds of the wall clock, which is the only one that hosts share.
  static Index now();

  /// An empty prefix turns the trace off.
  Trace(const std::string& prefix, Rank rank);

  void name_lane(Lane lane, std::string_view name) const;
  void task(Lane lane, std::string_view name, Step step, Index start, Index end) const;
  void transfer(Rank from, Index bytes, Index start) const;
  void event(std::string_view name, Rank rank, Step step) const;

 private:
  void write(Lane lane, std::string_view name, const std::string& fields) const;

  Rank rank_;
  Descriptor file_;
};

}  // namespace hotlu::runtime
