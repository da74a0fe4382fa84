#include "apps/launcher/job_tracker.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "hotlu/types.hpp"

namespace hotlu::launcher {
namespace {

using Kind = RankMessage::Kind;

constexpr double exit_grace = 2;     // Seconds for ranks and mpirun to exit after the verdict.
constexpr double failure_grace = 5;  // Seconds for other ranks to print errors after a rank fails.
// Silent ranks count as lost after `short_silence` if other ranks have just finished. Otherwise the
// job may be healthy and only out of reach for a while, so `long_silence` applies.
constexpr double short_silence = 5 * heartbeat_seconds;
constexpr double long_silence = 300;
constexpr double just_finished = 60;

constexpr int evicted = static_cast<int>(Status::evicted);

std::string describe_end(const std::optional<RankMessage>& end) {
  if (!end) return "stopped or out of reach";
  if (end->kind == Kind::killed) {
    return fmt::format("killed by signal {} ({})", end->number, strsignal(end->number));
  }
  if (end->number == evicted) return "left the job";
  return fmt::format("exited with status {}", end->number);
}

std::string name_ranks(const std::vector<int>& ranks) {
  constexpr std::size_t most = 8;
  std::string text = ranks.size() == 1 ? "rank" : "ranks";
  for (std::size_t i = 0; i < std::min(ranks.size(), most); ++i) {
    text += fmt::format("{} {}", i == 0 ? "" : ",", ranks[i]);
  }
  if (ranks.size() > most) text += fmt::format(" and {} more", ranks.size() - most);
  return text;
}

}  // namespace

JobTracker::JobTracker(int ranks, bool is_user_program)
    : is_user_program_(is_user_program), ranks_(static_cast<std::size_t>(ranks)) {}

ConsoleText JobTracker::receive(const RankMessage& message, double now) {
  if (static_cast<std::size_t>(message.rank) >= ranks_.size()) return {};
  if (!std::exchange(heard_any_, true)) {
    for (RankRecord& rank : ranks_) rank.last_heard = now;
  }
  RankRecord& rank = ranks_[static_cast<std::size_t>(message.rank)];
  rank.last_heard = now;
  switch (message.kind) {
    case Kind::alive: break;
    case Kind::starting: starting_ = true; break;
    case Kind::started: started_ = true; break;
    case Kind::results: rank.results = message.text; break;
    case Kind::evicted: rank.why_evicted = message.text; break;
    case Kind::news: news_ = message.text; break;
    case Kind::output:
      if (!has_verdict_ && parts_.insert(message.number).second) return {.output = message.text};
      break;
    case Kind::verdict:
      if (std::exchange(has_verdict_, true)) break;
      status_ = message.number;
      end_by(now + exit_grace);
      return {rank.results, message.text};
    case Kind::exited:
    case Kind::killed:
      if (rank.end) break;
      rank.end = message;
      return receive_end(message, now);
  }
  return {};
}

ConsoleText JobTracker::receive_end(const RankMessage& message, double now) {
  if (!first_end_) first_end_ = now;
  if (message.kind == Kind::exited) last_exit_ = now;
  if (++ended_ == ranks_.size()) end_by(now + exit_grace);
  if (!is_user_program_ || status_) return {};

  if (message.kind == Kind::killed) {
    return {.errors = fmt::format("hotlu: rank {} was {}\n", message.rank, describe_end(message))};
  }
  if (message.number != 0 && message.number != evicted) {
    status_ = message.number;
    end_by(now + failure_grace);
  }
  return {};
}

void JobTracker::end_by(double time) { deadline_ = std::min(time, deadline_.value_or(time)); }

bool JobTracker::is_over(double now) const {
  if (deadline_) return now >= *deadline_;
  if (!heard_any_) return false;
  if (first_end_ && starting_ && !started_) return now >= *first_end_ + failure_grace;
  const bool finishing = last_exit_ && now < *last_exit_ + just_finished;
  const double timeout = finishing ? short_silence : long_silence;
  return std::all_of(ranks_.begin(), ranks_.end(), [&](const RankRecord& rank) {
    return rank.end || now >= rank.last_heard + timeout;
  });
}

std::string JobTracker::describe_ends() const {
  std::map<std::string, std::vector<int>> by_end;
  for (std::size_t i = 0; i < ranks_.size(); ++i) {
    // Ranks that are still starting are not to blame: they are waiting for the ranks that ended.
    if (ranks_[i].end || started_ || !starting_) {
      by_end[describe_end(ranks_[i].end)].push_back(static_cast<int>(i));
    }
  }
  std::string text;
  for (const auto& [end, ranks] : by_end) {
    text += fmt::format("{} {} {}", text.empty() ? ":" : ";", name_ranks(ranks), end);
  }
  return text;
}

std::string JobTracker::describe_evictions() const {
  std::set<std::string> told;  // Ranks that were cut off all say the same.
  std::string text;
  for (const RankRecord& rank : ranks_) {
    if (told.insert(rank.why_evicted).second) text += rank.why_evicted;
  }
  return text;
}

JobExit JobTracker::outcome() const {
  constexpr int refused = static_cast<int>(Status::refused);
  if (status_) return {*status_};
  if (!heard_any_) return {refused, "hotlu: mpirun could not start the job\n"};

  const auto exited_with = [&](auto is_wanted) {
    return std::count_if(ranks_.begin(), ranks_.end(), [&](const RankRecord& rank) {
      return rank.end && rank.end->kind == Kind::exited && is_wanted(rank.end->number);
    });
  };
  if (is_user_program_ && exited_with([](int status) { return status == 0; }) > 0) return {0};
  const bool all_gave_up =
      exited_with([](int status) { return status != evicted; }) == std::ssize(ranks_);
  if (!started_ && (starting_ || all_gave_up)) {
    return {refused, fmt::format("hotlu: the job did not start{}\n", describe_ends())};
  }
  // A rank that is refused memory or a thread prints the cause, and exits with Status::refused.
  const bool was_refused = exited_with([](int status) { return status == refused; }) > 0;
  return {was_refused ? refused : static_cast<int>(Status::unrecoverable),
          fmt::format("hotlu: no rank is left to finish the job{}\n{}", describe_ends(),
                      describe_evictions())};
}

}  // namespace hotlu::launcher
