#include "apps/cli/job_launcher.hpp"

#include <unistd.h>

#include <filesystem>

#include "apps/cli/files.hpp"
#include "apps/cli/interruption.hpp"
#include "apps/launcher/launch.hpp"
#include "apps/trace/merge.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {
namespace {

launcher::Hosts hosts_of(const LaunchOptions& launch) {
  if (!launch.host_list.empty() && !launch.hostfile.empty()) {
    throw Error(Status::bad_input, "give --hosts or --hostfile, not both");
  }
  if (!launch.host_list.empty()) return launcher::parse_host_list(launch.host_list);
  if (!launch.hostfile.empty()) return launcher::read_hostfile(launch.hostfile);
  return launcher::allocated_hosts();
}

}  // namespace

JobLauncher::JobLauncher(const LaunchOptions& launch)
    : hosts_(hosts_of(launch)), hostfile_(launch.hostfile), only_prints_(launch.print_launch) {
  launcher::refuse_other_launchers();
}

launcher::Layout JobLauncher::layout_for(const launcher::LayoutRequest& request) const {
  return launcher::layout_for_cores(request, launcher::cores_of(hosts_), most_workers());
}

launcher::Layout JobLauncher::choose_layout(JobOptions& job) const {
  const launcher::Layout layout = layout_for(job.layout);
  job.layout.grid = layout.grid;
  job.layout.checksums = layout.checksums;
  if (layout.workers > 0) job.layout.workers = layout.workers;
  check_settings(job, layout);
  return layout;
}

void JobLauncher::make_readable(Input& input) { input = copies_.readable(input, !hosts_.empty()); }

void JobLauncher::check_memory(const SystemSize& shape, const Options& options,
                               const JobOptions& job) const {
  if (!hosts_.empty() || only_prints_) return;
  cli::check_memory(shape, options, job.precision, {available_memory()});
}

int JobLauncher::run(const Words& words, const launcher::Layout& layout, const JobOptions& request,
                     const SystemSize& shape, const std::string& output) const {
  const std::string& trace = request.trace;
  const std::vector<std::string> parts = trace::parts_of(trace, layout.ranks());
  launcher::Job job{.argv = words,
                    .ranks = layout.ranks(),
                    .slot_size = layout.grid.rows,
                    .spares = layout.spares,
                    .temporary_files = copies_.paths()};
  job.argv.insert(job.argv.begin(), launcher::own_executable());
  job.temporary_files.insert(job.temporary_files.end(), parts.begin(), parts.end());
  job.clean_up = [outputs = with_records({{}, {output}}, request).outputs](
                     const std::string& name) { remove_temporaries(outputs, name); };
  job.suspends = !request.checkpoint.empty();
  InterruptionRecords records(request, layout, shape);
  job.on_interrupt = [&](int signal, const std::string& news) { records.write(signal, news); };
  const int status = run(job);
  if (only_prints_ || parts.empty()) return status;
  // Parts are still there if no rank lived to merge them, which is when a trace is wanted most.
  if (std::error_code ignored; status == static_cast<int>(Status::unrecoverable) &&
                               std::filesystem::exists(parts.front(), ignored)) {
    trace::merge_parts(trace, layout.ranks(), {.job = std::to_string(getpid())});
  }
  remove_files(parts);
  return status;
}

int JobLauncher::run(launcher::Job job) const {
  job.hosts = hosts_;
  job.hostfile = hostfile_;
  if (!only_prints_ && hosts_.size() <= 1) allow_open_files(job.ranks);
  if (!only_prints_) return launcher::launch(job);
  launcher::give_verdict({.output = launcher::printable_command(job) + '\n'});
  return 0;
}

}  // namespace hotlu::cli
