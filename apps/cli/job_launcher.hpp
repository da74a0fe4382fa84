// A `hotlu` that was started bare: it checks what it can, and then launches its own ranks.
#pragma once

#include <optional>
#include <vector>

#include "apps/cli/command_line.hpp"
#include "apps/cli/limits.hpp"
#include "apps/cli/spools.hpp"
#include "apps/launcher/job.hpp"

namespace hotlu::cli {

class Starter {
 public:
  /// Throws Error (bad_input) if the hosts cannot be read, and (refused) under the launcher of
  /// another MPI.
  explicit Starter(const Destination& destination);

  /// With --print-launch the job may be meant for another day, so its files need not exist yet.
  bool only_prints() const { return only_prints_; }
  launcher::Layout layout_for(const launcher::LayoutRequest& request) const;
  /// Settles the open choices in `job`, so that the ranks come to the same layout, and checks it.
  launcher::Layout settle(JobRequest& job) const;
  /// If `input` can be read only once, makes it name a copy that lasts as long as this object.
  void spool(Input& input);
  /// Does nothing if the job runs elsewhere: its ranks check their own hosts.
  void check_memory(const Shape& shape, const Options& options) const;

  /// Runs `hotlu words` on the layout's ranks, which write X to `output`. Returns the exit status.
  int run(const Words& words, const launcher::Layout& layout, const JobRequest& request,
          const std::string& output = "") const;
  int run(launcher::Job job) const;

 private:
  launcher::Hosts hosts_;
  bool only_prints_;
  Spools spools_;
};

}  // namespace hotlu::cli
