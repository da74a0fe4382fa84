// When the request in hand opens its folders, saves, and suspends.
#pragma once

#include "ft/job/job.hpp"

namespace hotlu::ft {

/// A matrix with steps, as a save sees it. Both functions are collective.
struct Saveable {
  Call matrix;
  std::function<void(Attempt&)> protect_inputs;  ///< Is called in each epoch of the steps.
  std::function<Snapshot(Attempt&)> snapshot;
};

/// All progress lies in the job's state, so this may be made anew for each commit. Each function
/// makes at most one commit, and throws the same Error on all members.
class Checkpoints {
 public:
  Checkpoints(JobState& state, Member& member)
      : state_(state), saving_(state.progress.saving), member_(member), session_(member.session) {}

  struct Wanted {
    std::string path;  ///< Empty if the folder is not used.
    Folder::Use use;
    Identity identity;
    /// Further respects, which cost a pass over an operand. Collective, and may be empty.
    std::function<Identity(Attempt&)> operands;
  };
  /// Takes a step towards opening the folders. Returns false, with no commit, once all are open.
  bool open_next(std::vector<Wanted> folders);
  /// The open folder whose work a new factorization or product goes on from, or null.
  const Folder* source(const Options& options) const;

  /// Runs `load`, which commits a new matrix and returns its id. If `resumes`, the matrix comes
  /// from the `source`.
  void load(const Options& options, bool resumes,
            const std::function<Call(const Resumption&)>& load);

  /// Call this before each commit of work on the matrix, and do that work only if it returns true.
  /// Otherwise it has waited for the steps or saved. Throws Error (suspended) after a last save.
  bool allow_work(const Options& options, const Saveable& matrix, Seconds& seconds);

  bool has_factors_to_save(const Options& options, Call matrix) const;
  /// Returns why the save has failed, or nothing.
  std::string save_factors(const Options& options, const Saveable& matrix);

  void remove_latest_checkpoint();
  /// Lets go of the folders that no factors and no later call need. Makes no commit.
  void close_unused();

 private:
  bool wait_for_stop(Attempt& attempt, const Options& options, Call matrix);
  bool is_suspension_due(const Plan& plan) const;
  void save_checkpoint(Folder& folder, const Saveable& matrix);
  void take_result(Folder& folder, SaveResult result);

  JobState& state_;
  Saving& saving_;
  Member& member_;
  Session& session_;
};

}  // namespace hotlu::ft
