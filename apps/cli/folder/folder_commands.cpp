#include "apps/cli/folder/folder_commands.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <iostream>
#include <thread>

#include "apps/cli/files.hpp"
#include "apps/cli/folder/attendance.hpp"
#include "apps/cli/report.hpp"
#include "apps/formats/output_file.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/rank_environment.hpp"
#include "ft/lobby/lobby.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {
namespace {

namespace fs = std::filesystem;
using Kind = ft::JobRecord::Kind;

/// Commands that are started together may come before the one that makes the job.
constexpr double patience_for_job = 3;

/// Under srun or mpirun every task is a command, and stands for one rank.
int ranks_to_start(const JobOptions& job, int by_default) {
  const int ranks = job.folder.ranks.value_or(launcher::rank_environment() ? 1 : by_default);
  if (ranks > 0) launcher::check_rank_count(ranks, {launcher::local_cores()});
  return ranks;
}

/// A command may name the folder's own files for its records, and then has nothing to copy.
JobOptions without_folders_records(JobOptions job, const JobDirectory& folder) {
  for (std::string* const path : {&job.report, &job.events}) {
    if (path->empty()) continue;
    const std::string real = fs::weakly_canonical(fs::absolute(*path));
    if (real == folder.events_path() || real == folder.report_path()) path->clear();
  }
  return job;
}

/// Puts each piped input under a name in the folder that depends only on its bytes.
Texts rename_copies(JobCommand& command, const std::vector<std::string>& copies,
                    const JobDirectory& folder) {
  Texts kept_as;
  for (const std::string& copy : copies) {
    auto input = command.inputs.extract(copy);
    const std::string kept = input.key() = folder.private_path("input-" + input.mapped());
    command.inputs.insert(std::move(input));
    for (std::string& word : command.words) {
      if (const std::size_t at = word.find(copy); at != std::string::npos)
        word.replace(at, copy.size(), kept);
    }
    kept_as[copy] = kept;
  }
  return kept_as;
}

void keep_copies(const Texts& kept_as) {
  for (const auto& [copy, kept] : kept_as) {
    if (fs::exists(kept)) continue;
    const formats::Author author{formats::unique_name()};
    const auto content = [&source = copy](const formats::ByteSink& sink) {
      std::ifstream file(source, std::ios::binary);
      for (std::string part(1 << 20, '\0'); file.read(part.data(), std::ssize(part)).gcount() > 0;)
        sink({part.data(), static_cast<std::size_t>(file.gcount())});
    };
    formats::commit_output(kept, author.job, formats::prepare_output(kept, author, content));
  }
}

/// Bad input or a full disk may have been mended since.
bool is_worth_another_try(const ft::JobHistory& history) {
  const auto status = static_cast<Status>(JobVerdict::from(history.verdict.value()).status);
  return status == Status::bad_input || status == Status::refused;
}

void require_same_job(const JobCommand& own, const JobCommand& found) {
  if (own.identity == found.identity) return;
  const auto plain = [](const JobCommand& one) {
    return one.identity.substr(0, one.identity.find('\n'));
  };
  throw Error(Status::bad_input, plain(own) == plain(found)
                                     ? fmt::format("{} holds the job of other inputs", own.folder)
                                     : fmt::format("{} holds the job of another command: hotlu {}",
                                                   own.folder, plain(found)));
}

void sleep_briefly() { std::this_thread::sleep_for(std::chrono::milliseconds(50)); }

}  // namespace

int submit(JobCommand command, const std::vector<std::string>& copies, const JobOptions& job,
           int default_ranks) {
  const int ranks = ranks_to_start(job, default_ranks);
  JobDirectory folder(job.folder.path);
  const Texts kept_as = rename_copies(command, copies, folder);
  command.folder = folder.path();
  command.secret = formats::unique_name() + formats::unique_name();
  command.name = formats::unique_name();
  command.created = calendar_time();
  if (folder.history().records == 0) {
    folder.create();
    keep_copies(kept_as);
    folder.append_if([](const ft::JobHistory& now) { return now.records == 0; }, command.record());
  }

  const JobCommand found = folder.command();
  require_same_job(command, found);
  folder.create();  // A copy of the folder may lack the empty ones.
  std::tie(command.secret, command.name, command.created) =
      std::tie(found.secret, found.name, found.created);
  const JobState state = folder.state(runtime::Peers(), true);
  const ft::JobHistory history = folder.history();
  if (state == JobState::running && !history.is_suspended) {
    found.require_same_version();
    found.require_same_files(folder.path());
  } else if (state == JobState::ended ? is_worth_another_try(history)
                                      : history.is_suspended || !command.has_same_settings(found)) {
    keep_copies(kept_as);
    folder.append_if([&](const ft::JobHistory& now) { return now.records == history.records; },
                     command.record());
  }
  remove_files(copies);
  return Attendance(folder, without_folders_records(job, folder), ranks).run();
}

int run_command(const JoinRequest& request) {
  const int ranks =
      ranks_to_start(request.job, (launcher::local_cores() + most_workers() - 1) / most_workers());
  JobDirectory folder(request.job.folder.path);
  const JobCommand command = folder.command(patience_for_job);
  Files files{{}, {command.output}};
  for (const auto& [path, digest] : command.inputs) files.inputs.push_back(path);
  const JobOptions job = without_folders_records(request.job, folder);
  if (!folder.history().verdict) {
    command.require_same_version();
    command.require_same_files(folder.path());
  }
  check_outputs(with_records(files, job));
  return Attendance(folder, job, ranks).run();
}

int run_command(const StatusRequest& request) {
  JobDirectory folder(request.folder);
  folder.command();
  const JobState state = folder.state(runtime::Peers(), true);
  ft::Roster roster = folder.roster();
  if (state != JobState::running) {
    roster.members.clear();
    roster.redundancy = 0;
  }
  const std::string waits = state == JobState::waiting ? folder.read(ft::Lobby::kWaiting) : "";
  Json json{{"format", 1},
            {"state", name_of(state)},
            {"step", roster.step},
            {"steps", roster.steps},
            {"redundancy", roster.redundancy},
            {"generation", roster.generation.value},
            {"members", Json::array()}};
  std::string text = summary_line("state", waits.empty() ? std::string(name_of(state)) : waits) +
                     summary_line("generation", std::to_string(roster.generation.value)) +
                     summary_line("step", fmt::format("{} of {}", roster.step, roster.steps)) +
                     summary_line("redundancy", std::to_string(roster.redundancy));
  for (const auto& [rank, member] : roster.members) {
    json["members"].push_back({{"rank", rank.value},
                               {"host", member.host},
                               {"pid", member.pid},
                               {"domain", member.domain}});
    text += summary_line(fmt::format("rank {}", rank.value),
                         fmt::format("{}, pid {}", member.host, member.pid));
  }
  if (!waits.empty()) json["message"] = waits;
  if (const auto& verdict = folder.history().verdict) {
    json["exit_status"] = JobVerdict::from(*verdict).status;
    text += summary_line("status", json["exit_status"].dump());
  }
  std::cout << (request.as_json ? json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'
                                : text);
  return 0;
}

int run_command(const StopRequest& request) {
  JobDirectory folder(request.folder);
  folder.command();
  const runtime::Peers peers;
  if (request.suspends) {
    folder.append_if([](const ft::JobHistory& now) { return !now.verdict && !now.is_suspended; },
                     {.kind = Kind::suspended});
    while (folder.state(peers) == JobState::running && folder.history().is_suspended)
      sleep_briefly();
  } else {
    const JobVerdict stopped{.status = stopped_status, .message = notice("the job was stopped")};
    folder.append_if([](const ft::JobHistory& now) { return !now.verdict; }, stopped.record({}));
    if (!is_published(folder)) publish(folder);
  }
  std::cout << fmt::format("the job in {} is {}\n", folder.path(), name_of(folder.state(peers)));
  return 0;
}

}  // namespace hotlu::cli
