#include "apps/cli/folder/folder_rank.hpp"

#include <fmt/format.h>

#include <iostream>

#include "apps/cli/files.hpp"
#include "ft/plan/joining.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::cli {

using Kind = ft::JobRecord::Kind;

FolderRank::FolderRank(JobDirectory& folder, FolderLaunch& launch, bool can_save,
                       std::function<void()> on_end)
    : folder_(folder),
      launch_(launch),
      command_(JobCommand::from(launch.generation())),
      seat_{launch,
            launch.is_founder() ? ft::first_plan(launch.generation().founders, true)
                                : ft::no_plan_yet(),
            launch.generation().layout.busy_ranks() + launch.generation().layout.spares,
            runtime::real_disk_without_locks()},
      events_(folder.events_path(), command_.created, launch.generation().generation),
      watch_(folder.path(), launch, can_save, std::move(on_end)) {
  if (launch.rank() == Rank(0)) use_events([&] { tell_of_vanished_generation(); });
}

/// A full disk under the events file is no reason to lose a long run.
void FolderRank::use_events(const std::function<void()>& use) {
  const std::lock_guard lock(events_mutex_);
  try {
    use();
  } catch (const Error& error) {
    std::cerr << notice(std::string("warning: ") + error.what());
  }
}

// No rank was left to tell of the last losses, but the roster shows who was there.
void FolderRank::tell_of_vanished_generation() {
  const ft::JobRecord& own = launch_.generation();
  const std::optional<ft::Roster> last = folder_.written_roster();
  if (!last || last->generation >= own.generation) return;
  std::set<int> told;
  for (const auto& [generation, loss] : read_losses(folder_.events_path())) {
    if (generation == last->generation) told.insert(loss.rank);
  }
  JobEvents earlier(folder_.events_path(), command_.created, last->generation);
  for (const auto& [rank, member] : last->members) {
    const bool lives = std::ranges::any_of(own.founders, [&one = member](const ft::Contact& other) {
      return other.pid == one.pid && other.host == one.host;
    });
    if (lives || told.contains(static_cast<int>(rank.value))) continue;
    earlier.record({.kind = Event::Kind::failure,
                    .step = last->step,
                    .rank = static_cast<int>(rank.value),
                    .cause = Cause::silent,
                    .host = member.host,
                    .serial = -1 - rank.value});
  }
  earlier.flush();
}

Solver FolderRank::make_solver(Setup setup) {
  setup.on_event = [this](Event event) {
    if (const ft::JobRecord& own = launch_.generation(); event.kind == Event::Kind::start) {
      event.text = fmt::format("generation {}: grid {}x{}, {}; {}", own.generation.value,
                               own.layout.grid.rows, own.layout.grid.cols,
                               counted(own.layout.checksums, "checksum"), own.text);
    }
    watch_.note(event);
    use_events([&] { events_.record(event); });
  };
  return requests::Runner::solver_at(seat_, setup);
}

void FolderRank::give_output(int part, const std::string& text) {
  use_events([&] {
    events_.write("output " + std::to_string(part), {{"event", "output"}, {"output", text}});
  });
}

void FolderRank::add_history(Result& result) {
  result.failures.clear();
  for (const auto& [generation, failure] : read_losses(folder_.events_path()))
    result.failures.push_back(failure);
}

bool FolderRank::conclude(const JobVerdict& verdict) {
  const ft::Generation own = launch_.generation().generation;
  const auto status = static_cast<Status>(verdict.status);
  if (folder_.history().is_current(own)) {
    use_events([&] { events_.flush(); });
    watch_.write_last_roster();
  }
  if (status == Status::suspended || status == Status::unrecoverable) {
    const std::size_t start = verdict.message.find(' ') + 1;
    const std::string cause = verdict.message.substr(start, verdict.message.find('\n') - start);
    if (status == Status::unrecoverable && folder_.history().is_current(own)) {
      use_events([&] {
        events_.write("lost", {{"event", "lost"}, {"text", cause + "; the job begins again"}});
      });
    }
    folder_.conclude({status == Status::suspended ? Kind::saved : Kind::lost, own, cause});
  } else if (const auto& given = folder_.conclude(verdict.record(own)).verdict;
             given && given->generation == own) {
    const std::lock_guard lock(events_mutex_);  // The report must have every loss of the events.
    if (!is_published(folder_)) publish(folder_);
    return true;
  }
  remove_temporaries({command_.output}, command_.name_in(own));
  return false;
}

}  // namespace hotlu::cli
