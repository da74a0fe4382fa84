#include "apps/cli/folder/attendance.hpp"

#include <fmt/format.h>

#include <iostream>

#include "apps/cli/event_log.hpp"
#include "apps/formats/output_file.hpp"
#include "apps/launcher/rank_environment.hpp"
#include "ft/lobby/lobby.hpp"
#include "runtime/transport.hpp"

namespace hotlu::cli {
namespace {

constexpr double look_interval = 0.05;
constexpr auto suspended = static_cast<int>(Status::suspended);

bool is_ignored(int signal) {
  struct sigaction action {};
  return sigaction(signal, nullptr, &action) == 0 && action.sa_handler == SIG_IGN;
}

}  // namespace

Attendance::Attendance(JobDirectory& folder, const JobOptions& job, int ranks)
    : folder_(folder),
      job_(job),
      observer_("", std::cerr, launcher::terminal_width(), job.quiet),
      events_(folder.events_path()) {
  if (!job.events.empty()) {
    EventLog(job.events).create();
    events_copy_.open(job.events, std::ios::app);
  }
  show_events();
  shows_events_ = true;
  observer_.begin_bar(folder.command().work);

  sigemptyset(&signals_);
  for (const int signal : {SIGINT, SIGTERM, SIGUSR1, SIGCHLD}) sigaddset(&signals_, signal);
  if (!is_ignored(SIGHUP)) sigaddset(&signals_, SIGHUP);
  std::signal(SIGCHLD, SIG_DFL);
  sigprocmask(SIG_BLOCK, &signals_, nullptr);
  const ft::JobHistory& history = folder.history();
  ranks_.emplace(folder.path(), history.verdict || history.is_suspended ? 0 : ranks,
                 job.folder.respawns);
}

int Attendance::run() {
  for (;; take_signal(look_interval)) {
    if (const std::optional<int> status = look()) return *status;
  }
}

void Attendance::take_signal(double seconds) {
  const timespec time{0, static_cast<long>(seconds * 1e9)};
  const int signal = sigtimedwait(&signals_, nullptr, &time);
  if (signal == SIGINT || signal == SIGHUP) {
    ranks_->signal_all(SIGKILL);
    ended_by_ = signal;
  } else if ((signal == SIGTERM || signal == SIGUSR1) && ended_by_ == 0) {
    ended_by_ = SIGTERM;
  }
  // Again and again, since a rank that is just starting anew loses a notice.
  if (ended_by_ == SIGTERM && runtime::now() >= next_notice_) {
    ranks_->signal_all(SIGTERM);
    next_notice_ = runtime::now() + 2;
  }
  if (ranks_->collect()) folder_.remove_ended(peers_);
}

std::optional<int> Attendance::look() {
  const JobState state = folder_.state(peers_);
  folder_.command();  // Throws if the folder has become another's.
  show_events();
  if (state == JobState::ended) return give_verdict();
  if (state == JobState::suspended) {
    wait_for_own_ranks();
    return leave(suspended, "the job is suspended; the command with --job resumes it");
  }
  const std::string text = state == JobState::waiting ? folder_.read(ft::Lobby::kWaiting) : "";
  if (std::exchange(waits_for_, text) != text && !text.empty()) observer_.print_notice(text);

  if (!ranks_->empty()) return {};
  if (ended_by_ == SIGTERM && ranks_->has_saved())
    return leave(suspended, "the job is saved; it goes on as soon as it has ranks enough");
  if (ended_by_ != 0)
    return leave(128 + ended_by_, "this command's ranks have left the job; `hotlu stop` ends it");
  if (!ranks_->repeated_fault().empty()) {
    return leave(static_cast<int>(Status::refused),
                 "this command's ranks keep failing; the last " + ranks_->repeated_fault());
  }
  return {};
}

void Attendance::show_events() {
  read_events(events_, [&](const std::string& line, const Json& event) {
    if (events_copy_.is_open()) events_copy_ << line << std::endl;
    // Results are for every command, however late it has come.
    if (event.contains("output")) std::cout << event.value("output", "") << std::flush;
    if (shows_events_) show(event);
  });
}

void Attendance::show(const Json& event) {
  const std::string name = event.value("event", "");
  const std::string text = event.value("text", "");
  const Index step = event.value("step", Index{0});
  if (name == "step") {
    observer_.on_event({.kind = Event::Kind::step,
                        .leader = true,
                        .step = step,
                        .steps = event.value("steps", Index{0})});
  } else if (name == "resent" || name == "unsaved" || name == "slow") {
    observer_.print_notice("warning: " + text);
  } else if (name == "replaced" || name == "lost" || (!job_.quiet && !text.empty())) {
    observer_.print_notice(text);
  }
  if (name == "start") observer_.begin_bar(folder_.command().work);
  if (name == "resumed") observer_.on_event({.kind = Event::Kind::resumed, .step = step});
}

// They are cleaning up. One that is stopped would never end.
void Attendance::wait_for_own_ranks() {
  ranks_->signal_all(0);
  for (const double end = runtime::now() + folder_.timeout(); !ranks_->empty();) {
    if (runtime::now() > end) ranks_->signal_all(SIGKILL);
    take_signal(look_interval);
  }
}

int Attendance::give_verdict() {
  const ft::JobRecord record = folder_.history().verdict.value();
  const JobVerdict verdict = JobVerdict::from(record);
  // The leader that has given a verdict publishes it too, unless it dies.
  const double end = runtime::now() + (record.generation > ft::Generation(0) ? 2 : 0);
  while (!is_published(folder_) && runtime::now() < end) take_signal(look_interval / 10);
  wait_for_own_ranks();
  if (!is_published(folder_)) publish(folder_);
  show_events();
  observer_.end_bar();
  if (!job_.report.empty()) {
    formats::write_text_file(job_.report,
                             runtime::real_disk().open(folder_.report_path())->read_all());
  }
  launcher::give_verdict({.output = verdict.results, .message = verdict.message});
  return verdict.status;
}

int Attendance::leave(int status, const std::string& message) {
  show_events();
  observer_.end_bar();
  const std::string report = unfinished_report(folder_, status, notice(message));
  if (status == suspended) formats::write_text_file(folder_.report_path(), report);
  if (!job_.report.empty()) formats::write_text_file(job_.report, report);
  observer_.print_notice(message);
  return status;
}

}  // namespace hotlu::cli
