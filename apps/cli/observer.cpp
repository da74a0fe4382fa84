#include "apps/cli/observer.hpp"

#include <algorithm>
#include <map>

namespace hotlu::cli {
namespace {

constexpr auto redraw_interval = std::chrono::milliseconds(100);
constexpr const char* erase_line = "\r\033[K";

}  // namespace

EventObserver::EventObserver(const std::string& events_path, std::ostream& errors,
                             std::optional<int> width, bool quiet)
    : log_(events_path), errors_(errors), width_(quiet ? std::nullopt : width), quiet_(quiet) {}

void EventObserver::begin_log() {
  const std::lock_guard lock(mutex_);
  use_log([&] { log_.begin(); });
}

void EventObserver::finish_log(Status status) {
  const std::lock_guard lock(mutex_);
  use_log([&] { log_.finish(status); });
}

void EventObserver::on_event(const Event& event) {
  const std::lock_guard lock(mutex_);
  use_log([&] { log_.record(event); });
  note_death(event);
  if (event.kind == Event::Kind::resent) resent_.push_back(event.resent);
  if (event.kind == Event::Kind::resumed) first_step_ = event.step;
  if (!event.leader) return;
  using enum Event::Kind;
  if (event.kind == step) {
    draw_bar(event);
  } else if (event.kind == resent || event.kind == unsaved || event.kind == slow) {
    print(notice("warning: " + event.text));
  } else if (event.kind == replaced || (!quiet_ && !event.text.empty())) {
    print(notice(event.text));
  }
}

void EventObserver::begin_bar(Workload work) {
  const std::lock_guard lock(mutex_);
  work_ = work;
  began_ = Clock::now();
}

void EventObserver::end_bar() {
  const std::lock_guard lock(mutex_);
  work_.reset();
  if (drawn_) print("");
}

void EventObserver::print_notice(const std::string& text) {
  const std::lock_guard lock(mutex_);
  print(notice(text));
}

void EventObserver::add_later_failures(Result& result) const {
  const std::lock_guard lock(mutex_);
  if (resent_.size() > result.resent.size()) result.resent = resent_;
  std::map<int, int> known;
  for (const Failure& failure : result.failures) ++known[failure.rank];
  for (const Death& death : deaths_) {
    if (known[death.failure.rank]-- > 0) continue;
    result.failures.push_back(death.failure);
    result.redundancy_left = redundancy_left_.value_or(result.redundancy_left);
  }
}

void EventObserver::note_death(const Event& event) {
  if (event.kind == Event::Kind::failure) {
    deaths_.push_back({{.rank = event.rank,
                        .step = event.step,
                        .cause = event.cause,
                        .host = event.host,
                        .error = event.error,
                        .finding = event.finding},
                       event.seconds});
  } else if (event.kind == Event::Kind::replaced) {
    const auto death = std::find_if(deaths_.rbegin(), deaths_.rend(), [&](const Death& known) {
      return known.failure.rank == event.rank;
    });
    if (death != deaths_.rend()) death->failure.pause_seconds = event.seconds - death->noticed;
    redundancy_left_ = event.redundancy_left;
  } else if (event.kind == Event::Kind::rebuilt) {
    for (Death& death : deaths_) {
      if (!death.failure.rebuild_seconds) {
        death.failure.rebuild_seconds = event.seconds - death.noticed;
      }
    }
    redundancy_left_ = event.redundancy_left;
  }
}

void EventObserver::draw_bar(const Event& event) {
  const Clock::time_point now = Clock::now();
  first_step_ = std::min(first_step_, event.step);  // A second factorization starts over.
  const bool last = event.step + 1 == event.steps;
  if (!width_ || !work_ || (drawn_ && now - *drawn_ < redraw_interval && !last)) return;
  const double seconds = std::chrono::duration<double>(now - began_).count();
  print(progress_line(*work_, event.step + 1, event.steps, seconds, *width_, first_step_));
  drawn_ = now;
}

/// On a terminal the line is always erased first, since a dead leader may have left its bar there.
void EventObserver::print(const std::string& text) {
  errors_ << (width_ ? erase_line : "") + text << std::flush;
  drawn_.reset();
}

/// A full disk under the events file is no reason to lose a long run.
void EventObserver::use_log(const std::function<void()>& use) {
  try {
    use();
  } catch (const Error& error) {
    print(notice(std::string("warning: ") + error.what() + "; the run goes on without it"));
  }
}

}  // namespace hotlu::cli
