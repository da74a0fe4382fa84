// The life of a process that a command has started for a job in a folder. It serves in one
// generation. For the next one it replaces itself with a fresh copy of the program.
#include <unistd.h>

#include <iostream>

#include "apps/cli/command_line.hpp"
#include "apps/cli/commands.hpp"
#include "apps/cli/folder/folder_commands.hpp"
#include "apps/cli/folder/folder_rank.hpp"
#include "apps/cli/rank_signals.hpp"
#include "apps/launcher/job.hpp"
#include "apps/launcher/processes.hpp"

namespace hotlu::cli {
namespace {

constexpr double default_checkpoint_every = 3600;

/// Gives the request what the generation has decided.
template <class Command>
void fit_to(const ft::JobRecord& generation, const JobDirectory& folder, Command& request) {
  JobOptions& job = request.job;
  if (generation.generation > ft::Generation(1)) job.faults.clear();
  // A series has a grid for each test, and no one matrix to save.
  if (std::is_same_v<Command, HplRequest>) return;
  const auto& [grid, checksums, spares] = generation.layout;
  job.layout = {grid, checksums, spares, job.layout.workers};
  if (std::is_same_v<Command, SessionRequest>) return;  // Its client saves what it wants kept.
  job.checkpoint = folder.checkpoint_path();
  job.checkpoint_every = job.checkpoint_every.value_or(default_checkpoint_every);
}

class RankProcess {
 public:
  explicit RankProcess(const Words& argv)
      : argv_(argv), folder_(argv.at(2)), launch_(folder_, argv.size() > 3) {}

  [[noreturn]] void run() {
    if (!launch_.wait_for_place())
      end(folder_.history().verdict ? Status::solved : Status::suspended);
    const JobCommand command = JobCommand::from(launch_.generation());
    command.require_same_version();
    for (const auto& [name, value] : shared_variables()) unsetenv(name.c_str());
    for (const auto& [name, value] : command.variables) setenv(name.c_str(), value.c_str(), 1);
    // A machine may lack that folder, if the job's paths are all absolute.
    [[maybe_unused]] const int ignored = chdir(command.working_folder.c_str());
    take_signals_to_suspend(true);
    Words words = command.words;
    words.push_back("--job=" + folder_.path());
    Request request = parse_command_line(words, {});
    std::visit([&](auto& one) { serve(one, command); }, request);
    throw Error(Status::bad_input, folder_.path() + " holds a command that is no job");
  }

 private:
  template <class Other>
  void serve(Other& /*request*/, const JobCommand& /*command*/) {}

  template <class Command>
  requires requires(Command request) { run_as_rank(request, {}); }
  void serve(Command& request, const JobCommand& command) {
    const ft::JobRecord& generation = launch_.generation();
    fit_to(generation, folder_, request);
    FolderRank rank(folder_, launch_, !request.job.checkpoint.empty(),
                    [this] { leave_generation(Status::evicted); });
    const RankContext context{
        {.rank = static_cast<int>(launch_.rank().value),
         .size = static_cast<int>(generation.layout.busy_ranks() + generation.layout.spares),
         .survives_deaths = true,
         .job_name = command.name_in(generation.generation)},
        &rank};
    auto status = Status::evicted;
    try {
      status = static_cast<Status>(run_as_rank(request, context));
    } catch (const Error& error) {
      if (error.status() != Status::evicted) throw;
      const std::optional<Cause> cause = rank.left_for();
      if (cause == Cause::died) throw Error(Status::refused, error.what());
      // Its machine is sick, slow or about to go, so it must not come back.
      if (cause && cause != Cause::moved) end(Status::evicted);
    }
    leave_generation(status);
  }

  /// Also called by the watch, while the Solver is at work.
  [[noreturn]] void leave_generation(Status status) {
    const std::lock_guard lock(leaving_);
    if (has_had_notice()) end(status == Status::suspended ? status : Status::evicted);
    if (status != Status::evicted && status != Status::suspended && status != Status::unrecoverable)
      end(Status::solved);
    remove_own_file();
    close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
    launcher::execute(launcher::own_executable(), argv_);
  }

  [[noreturn]] void end(Status status) {
    remove_own_file();
    _exit(static_cast<int>(status));
  }

  void remove_own_file() {
    unlink(folder_.private_path("processes/" + std::to_string(launch_.own().id.value)).c_str());
  }

  Words argv_;
  JobDirectory folder_;
  FolderLaunch launch_;
  std::mutex leaving_;
};

}  // namespace

void run_rank_process_if_asked(const std::vector<std::string>& argv) {
  if (argv.size() < 3 || argv[1] != rank_process_word) return;
  try {
    RankProcess(argv).run();
  } catch (const std::exception& error) {
    std::cerr << notice(error.what());
  }
  _exit(static_cast<int>(Status::refused));
}

}  // namespace hotlu::cli
