// From the caller's options and the HOTLU_* variables to the values in force. Bad values throw
// Error.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/job/job.hpp"
#include "ft/session/engine_session.hpp"

namespace hotlu::ft {

/// What limits a job's speed.
enum class Scale {
  crowded,  ///< The cores, of which there are fewer than ranks.
  small,    ///< The cores of a few ranks.
  large  ///< The path from one panel to the next, on which no message should wait for a long task.
};

class Settings final : public Tuner {
 public:
  /// If the job `is_open`, later ranks may have higher numbers.
  Settings(const Setup& setup, Index ranks, bool is_open = false);

  void check(const Options& options, Index n) const override;
  Problem problem(const Options& options, Index rows, Index n, Index workers,
                  bool is_single) const override;
  Problem problem(const Options& options, Index n) const {
    return problem(options, n, n, 1, false);
  }
  Problem product(const Options& options, ProductShape shape, Index workers) const override;
  Problem storage(const Options& options, Index rows, Index cols, Index nb) const override;
  /// For the report of a run with this lookahead.
  std::map<std::string, std::int64_t> in_force(Index lookahead) const;

  EngineSession::Settings session;
  std::vector<Fault> faults;
  std::optional<Index> common_processors;  ///< See runtime::Peers.

 private:
  Scale scale_of(const Options& options) const;
  /// Fills in the protection and the tuning. A rank's tile columns have at most `rows` rows, and
  /// its further tile columns `further_rows`.
  Problem complete(Problem problem, const Options& options, Index rows, Index further_rows,
                   Index workers) const;

  Index ranks_;
  std::optional<Index> lookahead_;
};

/// What a rank holds beyond its tiles, in buffers of N x nb.
double buffer_panels(const Options& options, Index lookahead);

}  // namespace hotlu::ft
