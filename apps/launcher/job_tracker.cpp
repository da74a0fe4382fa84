#include "apps/launcher/job_tracker.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "hotlu/types.hpp"

namespace hotlu::launcher {
namespace {

using Kind = Mark::Kind;

constexpr double exit_grace = 2;     // For ranks and mpirun to exit once all is said.
constexpr double failure_grace = 5;  // For the other ranks to have their say after one has failed.
// Silent ranks are given up soon if others have just finished. If not, the job may be well and
// only out of reach for a while.
constexpr double short_silence = 5 * beat_seconds;
constexpr double long_silence = 300;
constexpr double just_finished = 60;

constexpr int evicted = static_cast<int>(Status::evicted);

std::string fate_of(const std::optional<Mark>& end) {
  if (!end) return "stopped or out of reach";
  if (end->kind == Kind::killed) {
    return fmt::format("killed by signal {} ({})", end->number, strsignal(end->number));
  }
  if (end->number == evicted) return "cut off from the majority";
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

Referee::Referee(int ranks, bool foreign)
    : foreign_(foreign), ranks_(static_cast<std::size_t>(ranks)) {}

Announcement Referee::hear(const Mark& mark, double now) {
  if (static_cast<std::size_t>(mark.rank) >= ranks_.size()) return {};
  if (!std::exchange(heard_any_, true)) {
    for (Rank& rank : ranks_) rank.last_heard = now;
  }
  Rank& rank = ranks_[static_cast<std::size_t>(mark.rank)];
  rank.last_heard = now;
  switch (mark.kind) {
    case Kind::alive: break;
    case Kind::starting: starting_ = true; break;
    case Kind::started: started_ = true; break;
    case Kind::results: rank.results = mark.text; break;
    case Kind::output:
      if (!has_verdict_ && parts_.insert(mark.number).second) return {.output = mark.text};
      break;
    case Kind::verdict:
      if (std::exchange(has_verdict_, true)) break;
      status_ = mark.number;
      end_by(now + exit_grace);
      return {rank.results, mark.text};
    case Kind::exited:
    case Kind::killed:
      if (rank.end) break;
      rank.end = mark;
      return hear_end(mark, now);
  }
  return {};
}

Announcement Referee::hear_end(const Mark& mark, double now) {
  if (!first_end_) first_end_ = now;
  if (mark.kind == Kind::exited) last_exit_ = now;
  if (++ended_ == ranks_.size()) end_by(now + exit_grace);
  if (!foreign_ || status_) return {};

  if (mark.kind == Kind::killed) {
    return {.errors = fmt::format("hotlu: rank {} was {}\n", mark.rank, fate_of(mark))};
  }
  if (mark.number != 0 && mark.number != evicted) {
    status_ = mark.number;
    end_by(now + failure_grace);
  }
  return {};
}

void Referee::end_by(double time) { deadline_ = std::min(time, deadline_.value_or(time)); }

bool Referee::is_over(double now) const {
  if (deadline_) return now >= *deadline_;
  if (!heard_any_) return false;
  if (first_end_ && starting_ && !started_) return now >= *first_end_ + failure_grace;
  const bool finishing = last_exit_ && now < *last_exit_ + just_finished;
  const double patience = finishing ? short_silence : long_silence;
  return std::all_of(ranks_.begin(), ranks_.end(), [&](const Rank& rank) {
    return rank.end || now >= rank.last_heard + patience;
  });
}

std::string Referee::fates() const {
  std::map<std::string, std::vector<int>> by_fate;
  for (std::size_t i = 0; i < ranks_.size(); ++i) {
    // Ranks that are still starting are only waiting for the others.
    if (ranks_[i].end || started_ || !starting_) {
      by_fate[fate_of(ranks_[i].end)].push_back(static_cast<int>(i));
    }
  }
  std::string text;
  for (const auto& [fate, ranks] : by_fate) {
    text += fmt::format("{} {} {}", text.empty() ? ":" : ";", name_ranks(ranks), fate);
  }
  return text;
}

Outcome Referee::outcome() const {
  constexpr int refused = static_cast<int>(Status::refused);
  if (status_) return {*status_};
  if (!heard_any_) return {refused, "hotlu: mpirun could not start the job\n"};

  const auto exited_with = [&](auto is_wanted) {
    return std::count_if(ranks_.begin(), ranks_.end(), [&](const Rank& rank) {
      return rank.end && rank.end->kind == Kind::exited && is_wanted(rank.end->number);
    });
  };
  if (foreign_ && exited_with([](int status) { return status == 0; }) > 0) return {0};
  const bool all_gave_up =
      exited_with([](int status) { return status != evicted; }) == std::ssize(ranks_);
  if (!started_ && (starting_ || all_gave_up)) {
    return {refused, fmt::format("hotlu: the job did not start{}\n", fates())};
  }
  // A rank that the system refuses what it needs says why, and exits with that status.
  const bool was_refused = exited_with([](int status) { return status == refused; }) > 0;
  return {was_refused ? refused : static_cast<int>(Status::unrecoverable),
          fmt::format("hotlu: no rank is left to finish the job{}\n", fates())};
}

}  // namespace hotlu::launcher
