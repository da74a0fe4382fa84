// A `hotlu` that is no rank: it checks what it can, and then launches its own ranks.
#pragma once

#include <optional>
#include <vector>

#include "apps/cli/command_line.hpp"
#include "apps/cli/limits.hpp"
#include "apps/launcher/job.hpp"

namespace hotlu::cli {

class JobLauncher {
 public:
  /// Throws Error (bad_input) if the hosts cannot be read, and (refused) under the launcher of
  /// another MPI.
  explicit JobLauncher(const LaunchOptions& launch, bool is_in_folder = false);
  explicit JobLauncher(const JobOptions& job) : JobLauncher(job.launch, !job.folder.path.empty()) {}

  /// With --print-launch the job may be run later, so its files need not exist yet.
  bool only_prints() const { return only_prints_; }
  launcher::Layout layout_for(const launcher::LayoutRequest& request) const;
  /// Fills in the open choices in `job`, so that the ranks come to the same layout, and checks it.
  /// A job in a folder leaves its grid to the ranks that come.
  launcher::Layout choose_layout(JobOptions& job) const;
  /// Changes a grid that `choose_layout` has chosen, now that the size of the system is known.
  void fit_grid(const SystemSize& shape, JobOptions& job, launcher::Layout& layout) const;
  /// If `input` can be read only once, makes it name a copy that lasts as long as this object.
  void make_readable(Input& input);
  /// Does nothing if the job runs elsewhere: its ranks check their own hosts.
  void check_memory(const SystemSize& shape, const Options& options, const JobOptions& job) const;

  /// Runs `hotlu words` on the layout's ranks, which write X to `output`. Returns the exit status.
  /// `shape` is for the report of a job that is interrupted.
  int run(const Words& words, const launcher::Layout& layout, const JobOptions& request,
          const SystemSize& shape, const std::string& output = "") const;
  int run(launcher::Job job) const;

 private:
  int submit_to_folder(const Words& words, const launcher::Layout& layout,
                       const JobOptions& request, const SystemSize& shape,
                       const std::string& output) const;

  launcher::Hosts hosts_;
  std::string hostfile_;
  bool only_prints_;
  bool is_in_folder_;
  formats::InputCopies copies_;
  std::vector<std::string> inputs_;
};

}  // namespace hotlu::cli
