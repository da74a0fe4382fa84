#include "apps/cli/folder/folder_watch.hpp"

#include <filesystem>

#include "ft/plan/plan.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::cli {

FolderWatch::FolderWatch(const std::string& path, const FolderLaunch& launch, bool can_save,
                         std::function<void()> on_end)
    : folder_(path),
      own_(launch.own()),
      rank_(launch.rank()),
      can_save_(can_save),
      on_end_(std::move(on_end)),
      timeout_(folder_.timeout()),
      roster_{launch.generation().generation},
      next_cleaning_(runtime::now() + 4 * timeout_),
      thread_([this] { run(); }) {}

FolderWatch::~FolderWatch() {
  {
    const std::lock_guard lock(mutex_);
    must_stop_ = true;
  }
  woken_.notify_one();
  thread_.join();
}

void FolderWatch::watch(Solver* solver) {
  const std::lock_guard lock(mutex_);
  solver_ = solver;
  woken_.notify_one();
}

void FolderWatch::note(const Event& event) {
  const std::lock_guard lock(mutex_);
  if (event.steps > 0) steps_ = event.steps;
  if (event.kind == Event::Kind::resumed) step_ = event.step;
  if (event.kind == Event::Kind::step) step_ = event.step + 1;
  has_news_ = true;
  if (event.leader && event.kind != Event::Kind::step) woken_.notify_one();
}

void FolderWatch::run() {
  const std::chrono::duration<double> interval(std::min(0.2, timeout_ / 8));
  for (;;) {
    try {
      if (!look()) on_end_();
    } catch (const std::exception&) {
      // A disk that fails for a while is no reason to end a rank. A folder that was removed is one.
      std::error_code error;
      if (!std::filesystem::exists(folder_.private_path(), error) && !error) on_end_();
    }
    std::unique_lock lock(mutex_);
    if (!must_stop_) woken_.wait_for(lock, interval);
    if (must_stop_) return;
  }
}

/// Returns whether the rank may go on.
bool FolderWatch::look() {
  const std::lock_guard disk_lock(disk_mutex_);
  const ft::JobHistory& history = folder_.history();
  const ft::Generation own = roster_.generation;
  if (!history.is_current(own)) {
    // A generation that has ended by itself has a moment to clean up.
    const bool has_concluded = history.latest() == own && (can_save_ || history.verdict) &&
                               (history.end || history.verdict->generation == own);
    if (!ended_at_) ended_at_ = runtime::now();
    return has_concluded && runtime::now() < *ended_at_ + 2 * timeout_;
  }
  folder_.enter(own_);
  if (history.is_suspended && !can_save_) {
    folder_.conclude({.kind = ft::JobRecord::Kind::saved, .generation = own});
    return false;
  }
  if (const std::lock_guard lock(mutex_); history.is_suspended && solver_ != nullptr)
    solver_->suspend();
  if (const std::optional<ft::Roster> roster = roster_to_write()) {
    roster_ = *roster;
    next_beat_ = runtime::now() + timeout_ / 8;
    folder_.write(roster_);
    remove_strangers(roster_);
  }
  return true;
}

std::optional<ft::Roster> FolderWatch::roster_to_write() {
  const std::lock_guard lock(mutex_);
  if (solver_ == nullptr || is_last_roster_) return {};
  const std::shared_ptr<const ft::Plan> plan = requests::Runner::plan_of(*solver_);
  if (plan->members.empty() || plan->members.front() != rank_) return {};
  if (!std::exchange(has_news_, false) && runtime::now() < next_beat_) return {};
  // Each leader has a higher rank than the last, and so never repeats a beat.
  ft::Roster roster{roster_.generation, std::max(roster_.beat, rank_.value << 32) + 1, step_,
                    steps_, plan->redundancy().value_or(0)};
  for (const Rank rank : plan->members) {
    const ft::Contact& member = plan->contacts.at(rank);
    roster.members[rank] = {member.id, member.host, member.domain, member.pid};
  }
  return roster;
}

// A vanished host leaves its files behind. A process that lives makes its own again.
void FolderWatch::remove_strangers(const ft::Roster& roster) {
  if (runtime::now() < next_cleaning_) return;
  next_cleaning_ = runtime::now() + 4 * timeout_;
  std::set<ft::ProcessId> members;
  for (const auto& [rank, member] : roster.members) members.insert(member.id);
  for (const ft::ProcessId process : folder_.list()) {
    if (!members.contains(process)) folder_.remove(process);
  }
}

void FolderWatch::write_last_roster() {
  const std::lock_guard disk_lock(disk_mutex_);
  is_last_roster_ = true;
  roster_.members.clear();
  {
    const std::lock_guard lock(mutex_);
    std::tie(roster_.step, roster_.steps) = std::tie(step_, steps_);
  }
  folder_.write(roster_);
}

}  // namespace hotlu::cli
