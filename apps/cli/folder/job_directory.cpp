#include "apps/cli/folder/job_directory.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <random>
#include <thread>

#include "apps/launcher/processes.hpp"
#include "ft/lobby/lobby.hpp"
#include "ft/session/rank_protocol.hpp"
#include "hotlu/detail/numbers.hpp"
#include "runtime/transport.hpp"

namespace hotlu::cli {
namespace {

namespace fs = std::filesystem;

std::string absolute(const std::string& path) {
  const fs::path whole = fs::weakly_canonical(fs::absolute(path));
  return whole.has_filename() ? whole : whole.parent_path();
}

ft::ProcessId draw_writer() {
  std::random_device random;
  return ft::ProcessId(std::uniform_int_distribution<Index>()(random));
}

// Whoever can write there decides what `hotlu join` runs.
void require_own(const std::string& folder) {
  struct stat status {};
  if (stat(folder.c_str(), &status) != 0) {
    if (errno == ENOENT) return;
    throw Error(Status::bad_input, fmt::format("{}: {}", folder, std::strerror(errno)));
  }
  const auto require = [&](bool holds, const char* otherwise) {
    if (!holds) throw Error(Status::bad_input, folder + otherwise);
  };
  require(S_ISDIR(status.st_mode), " is not a folder");
  require(status.st_uid == geteuid(), " belongs to another user");
  require((status.st_mode & (S_IWGRP | S_IWOTH)) == 0,
          " can be written by others; a job's folder must be its owner's alone (chmod go-w)");
}

}  // namespace

std::string_view name_of(JobState state) {
  constexpr std::array names{"waiting", "running", "suspended", "ended"};
  return names.at(static_cast<std::size_t>(state));
}

JobDirectory::JobDirectory(const std::string& path)
    : JobFolder(runtime::real_disk_without_locks(), absolute(path), draw_writer()),
      path_(absolute(path)) {
  require_own(path_);
  require_own(path_ + "/private");
  if (!fs::exists(path_)) return;
  // Another command may be making the job just now, so its records are looked for last.
  for (const fs::directory_entry& entry : fs::directory_iterator(path_)) {
    const std::string name = entry.path().filename();
    if (name == "lost+found" ||
        (name == "private" && (fs::is_empty(entry) || fs::exists(private_path("processes")))))
      continue;
    if (fs::exists(private_path("record-1.json"))) return;
    throw Error(Status::bad_input, fmt::format("{} holds {}, and no job of hotlu", path_, name));
  }
}

void JobDirectory::create() {
  fs::create_directories(fs::path(path_).parent_path());
  for (const std::string& folder : {path_, private_path(), private_path("processes")}) {
    if (mkdir(folder.c_str(), 0700) != 0 && errno != EEXIST)
      launcher::throw_refusal("make " + folder);
    require_own(folder);
  }
}

JobCommand JobDirectory::command(double patience) {
  for (const double end = runtime::now() + patience; history().records == 0;) {
    if (runtime::now() >= end) throw Error(Status::bad_input, "there is no job in " + path_);
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  require_own(path_);
  require_own(path_ + "/private");
  return JobCommand::from(history().command);
}

double JobDirectory::timeout() {
  return parse_number<double>(
             JobCommand::from(history().command).variables["HOTLU_HEARTBEAT_TIMEOUT"])
      .value_or(ft::Vigilance().heartbeat);
}

bool JobDirectory::has_living_member(const ft::Roster& roster, const runtime::Peers& peers) {
  return std::ranges::any_of(roster.members, [&](const auto& member) {
    const std::optional<ft::Contact> found = contact(member.second.id);
    return found && !peers.is_gone(*found);
  });
}

JobState JobDirectory::state(const runtime::Peers& peers, bool trusts_clocks) {
  const ft::JobHistory& now = history();
  if (now.verdict) return JobState::ended;
  const JobState idle = now.is_suspended ? JobState::suspended : JobState::waiting;
  if (!now.is_current(now.latest())) return idle;
  const ft::Roster written = roster();
  if (const std::pair beat(written.generation, written.beat);
      std::exchange(latest_beat_, beat) != beat) {
    sign_of_life_ = runtime::now();
    if (trusts_clocks && written.beat > 0) {
      const auto age =
          fs::file_time_type::clock::now() - fs::last_write_time(private_path("roster.json"));
      sign_of_life_ -= std::chrono::duration<double>(age).count();
    }
  }
  const bool has_lease = runtime::now() < sign_of_life_ + ft::Lobby::kTimeoutsOfLease * timeout();
  return has_lease && has_living_member(written, peers) ? JobState::running : idle;
}

void JobDirectory::remove_ended(const runtime::Peers& peers) {
  for (const ft::ProcessId process : list()) {
    if (const std::optional<ft::Contact> found = contact(process); found && peers.is_gone(*found))
      remove(process);
  }
}

}  // namespace hotlu::cli
