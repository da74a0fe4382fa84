#include "apps/cli/job_launcher.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>

#include "apps/cli/files.hpp"
#include "apps/cli/folder/folder_commands.hpp"
#include "apps/cli/interruption.hpp"
#include "apps/formats/input_file.hpp"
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

bool starts_with_any(const std::string& word, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](std::string_view one) { return word.starts_with(one); });
}

/// The words that decide the answer, and on a second line the digests of the inputs.
std::string identity_of(const JobCommand& command, const std::vector<std::string>& inputs,
                        const std::vector<std::string>& copies) {
  std::string plain;
  for (std::string word : command.words) {
    if (starts_with_any(word, {"--grid=", "--checksums=", "--spares=", "--workers=", "--nb=",
                               "--recovery=", "--verify", "--no-verify", "--keep-slow",
                               "--fail=", "--trace=", "--checkpoint-every=", "--name"}))
      continue;
    for (const std::string& copy : copies) {
      if (const std::size_t at = word.find(copy); at != std::string::npos)
        word = fmt::format("{}-{}", word.substr(0, at), word.substr(at + copy.size()));
    }
    if (word.starts_with("--output=")) word = "--output=" + command.output;
    plain += (plain.empty() ? "" : " ") + word;
  }
  plain += '\n';
  for (const std::string& input : inputs) plain += command.inputs.at(input);
  return plain;
}

}  // namespace

JobLauncher::JobLauncher(const LaunchOptions& launch, bool is_in_folder)
    : hosts_(is_in_folder ? launcher::Hosts() : hosts_of(launch)),
      hostfile_(launch.hostfile),
      only_prints_(launch.print_launch),
      is_in_folder_(is_in_folder) {
  if (!is_in_folder) launcher::refuse_other_launchers();
}

launcher::Layout JobLauncher::layout_for(const launcher::LayoutRequest& request) const {
  return launcher::layout_for_cores(request, launcher::cores_of(hosts_), most_workers());
}

launcher::Layout JobLauncher::choose_layout(JobOptions& job) const {
  const launcher::Layout layout = layout_for(job.layout);
  if (is_in_folder_) {
    check_settings(job, layout);
    return layout;
  }
  job.layout.grid = layout.grid;
  job.layout.checksums = layout.checksums;
  if (layout.workers > 0) job.layout.workers = layout.workers;
  check_settings(job, layout);
  return layout;
}

void JobLauncher::fit_grid(const SystemSize& shape, JobOptions& job,
                           launcher::Layout& layout) const {
  if (is_in_folder_) return;
  // A very tall matrix has few columns to deal out, and each slot holds whole panels. So where no
  // checksum gets dearer for that, all ranks form one slot.
  if (layout.checksums == 0) {
    if (std::max(shape.n, shape.rows_of_a()) >= 16 * shape.order())
      job.layout.grid = layout.grid = {layout.grid.rows * layout.grid.cols, 1};
    return;
  }
  if (!hosts_.empty() || launcher::cores_of(hosts_).front() >= 8) return;
  launcher::Layout wider = layout;
  wider.grid.cols = std::max(layout.grid.cols, launcher::columns_on_few_cores(shape.order()));
  const double bytes = wider.ranks() * bytes_of_rank(shape, options_for(job, wider), job.precision);
  if (1.25 * bytes <= available_memory()) job.layout.grid = layout.grid = wider.grid;
}

void JobLauncher::make_readable(Input& input) {
  input = copies_.readable(input, !hosts_.empty());
  if (!input.path.empty())
    inputs_.push_back(std::filesystem::absolute(formats::split_input_path(input.path).file));
}

void JobLauncher::check_memory(const SystemSize& shape, const Options& options,
                               const JobOptions& job) const {
  if (!hosts_.empty() || only_prints_ || is_in_folder_) return;
  cli::check_memory(shape, options, job.precision, {available_memory()});
}

int JobLauncher::run(const Words& words, const launcher::Layout& layout, const JobOptions& request,
                     const SystemSize& shape, const std::string& output) const {
  if (is_in_folder_) return submit_to_folder(words, layout, request, shape, output);
  const std::string& trace = request.trace;
  const std::vector<std::string> parts = trace::parts_of(trace, layout.ranks());
  launcher::Job job{.argv = words,
                    .ranks = layout.ranks(),
                    .slot_size = layout.grid.rows,
                    .spares = layout.spares,
                    .checksums = layout.checksums,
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

int JobLauncher::submit_to_folder(const Words& words, const launcher::Layout& layout,
                                  const JobOptions& request, const SystemSize& shape,
                                  const std::string& output) const {
  if (!output.empty() && is_stream_output(output)) {
    throw Error(Status::bad_input,
                "under --job any machine may write the output, so " + output + " must be a file");
  }
  JobCommand command{.words = words,
                     .variables = shared_variables(),
                     .layout = {request.layout.grid, layout.checksums, layout.spares},
                     .output = output.empty() ? "" : std::filesystem::absolute(output).string(),
                     .working_folder = std::filesystem::current_path(),
                     .version = versions().hotlu,
                     .work = workload_of(shape),
                     .blank_report = to_json(blank_report(request, layout, shape))};
  if (words.front() == "hpl") command.layout.grid = layout.grid;
  // Each command keeps its own records.
  std::erase_if(command.words, [](const std::string& word) {
    return starts_with_any(word, {"--report=", "--events=", "--quiet"});
  });
  for (const std::string& input : inputs_) command.inputs[input] = file_digest(input);
  command.identity = identity_of(command, inputs_, copies_.paths());
  return submit(std::move(command), copies_.paths(), request, layout.ranks());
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
