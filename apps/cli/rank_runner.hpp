// A `hotlu` that is one rank of a job. All ranks make the same calls, and any of them may die.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "apps/cli/files.hpp"
#include "apps/cli/limits.hpp"
#include "apps/cli/observer.hpp"
#include "apps/cli/rank_context.hpp"
#include "apps/cli/rank_signals.hpp"
#include "apps/cli/report.hpp"
#include "apps/cli/request.hpp"
#include "apps/formats/output_file.hpp"
#include "apps/tuning/tuning_file.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {

/// What a command's work came to.
struct Outcome {
  Status status = Status::solved;
  std::optional<Report> report;
  /// X, if it was prepared: committing it is the last thing that can fail.
  std::string output;
  std::string commit_id;
  /// For standard output and standard error.
  std::string results;
  std::string message;
};

/// Throws the result's Error if its status is none that a report can hold.
void require_reportable(const Result& result);

class RankRunner {
 public:
  RankRunner(const JobOptions& job, const RankContext& environment, const launcher::Layout& layout);
  ~RankRunner();
  RankRunner(const RankRunner&) = delete;
  RankRunner& operator=(const RankRunner&) = delete;

  /// Does the work, writes the job's files and gives its verdict. Returns the exit status.
  int run(const std::function<Outcome()>& work);

  const launcher::Layout& layout() const { return layout_; }
  Solver& solver() { return solver_; }
  bool spans_hosts() const { return folder_ != nullptr || capacity_.ranks < environment_.size; }
  EventObserver& observer() { return observer_; }
  formats::Author author() const { return {job_name_, solver_.rank()}; }
  /// One rank does the work, and all get its result. Solver::once starts over at any rank's death.
  /// Here a rank that has done the work, such as printing or draining a pipe, does not do it again.
  std::string on_one_rank(const std::function<std::string()>& work);
  void once(const std::function<void()>& work);

  /// Prints a part of the results ahead of the verdict. See launcher::give_output.
  void give_output(int part, const std::string& text);

  /// `input`, or a copy that every rank can read.
  Input readable(const Input& input);
  /// These throw on all ranks or on none. The job's own records are added to the outputs.
  void check_files(const Files& files);
  void check_memory(const SystemSize& shape, const Options& options);
  /// As `check_memory`, but beside all that the ranks hold by now.
  void check_memory_left(const SystemSize& shape, const Options& options);
  /// Call it when the input has passed its checks: it empties an old events file.
  void begin_events();

  tuning::Platform platform(const SystemSize& shape) const;
  /// Puts the tuned tile size and lookahead, if there are any, into `options`. A tile size that the
  /// user gave stays. One rank reads the file for all; if it is damaged, that rank warns.
  NbSource apply_tuning(const SystemSize& shape, Options& options);

  /// Factors A and solves for B, or with no B, for A times a column of ones. Mixed precision falls
  /// back at once if there is no room for it. Throws if the status is one that no report can hold.
  template <class T>
  Solution<T> solve(const Matrix<T>& a, const std::optional<Matrix<T>>& b, const SystemSize& shape,
                    Options options, SolveOptions solve_options);

  /// Solves HPL's system in the job's precision, without refinement unless that is mixed.
  Solution<double> solve_random(const SystemSize& shape, const Options& options, double threshold);

  /// Gives an outcome its report, and what is to be printed of that.
  void conclude(Outcome& outcome, Report report);

 private:
  Solver make_solver();
  void tell_what_is_survived();
  bool has_room_for_mixed(const SystemSize& shape, Options options);
  void merge_trace();
  void write_files(const Outcome& outcome);
  int end_generation(const Outcome& outcome);
  int finish(const Outcome& outcome);

  JobOptions job_;
  RankContext environment_;
  FolderRank* folder_;
  launcher::Layout layout_;
  HostCapacity capacity_;
  formats::InputCopies copies_;
  std::vector<std::string> copy_paths_;  ///< Also of the copies that other ranks made.
  std::vector<std::string> outputs_;
  std::string job_name_;
  EventObserver observer_;
  Solver solver_;  ///< After the observer, which it calls for as long as it lives.
  SignalForwarder signals_{solver_};
};

}  // namespace hotlu::cli
