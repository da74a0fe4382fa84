#include "apps/cli/folder/job_events.hpp"

#include <fmt/format.h>

#include "apps/cli/event_log.hpp"
#include "apps/cli/folder/job_command.hpp"

namespace hotlu::cli {
namespace {

// A rank's own events must all be within what it reads back of the file.
constexpr std::size_t events_kept = 256;
constexpr std::size_t ids_kept = 4 * events_kept;
constexpr std::uintmax_t bytes_read_back = 1024 * events_kept;

/// Leaves out what may differ from rank to rank, such as the step at which a rank saw a rebuild
/// end.
std::string id_of(const Event& event, const std::string& name) {
  using enum Event::Kind;
  if (event.kind == replaced) return fmt::format("{} {} {}", name, event.rank, event.step);
  const bool has_own_step = event.kind == step || event.kind == saved || event.kind == unsaved;
  return fmt::format("{} {} {}", name, event.serial, has_own_step ? event.step : 0);
}

Failure failure_in(const Json& event) {
  Failure failure{.rank = event.value("rank", 0),
                  .step = event.value("step", Index{0}),
                  .cause = cause_named(event.value("cause", "")),
                  .host = event.value("host", "")};
  if (event.value("error", Json()).is_number()) failure.error = event["error"].get<double>();
  if (event.value("finding", Json()).is_string()) failure.finding = event["finding"];
  return failure;
}

}  // namespace

void read_events(SharedLines& file,
                 const std::function<void(const std::string&, const Json&)>& take) {
  file.read([&](const std::string& line) {
    if (const Json event = Json::parse(line, nullptr, false); event.is_object()) take(line, event);
  });
}

JobEvents::JobEvents(const std::string& path, double created, ft::Generation generation)
    : created_(created), generation_(generation), file_(path) {}

void JobEvents::record(const Event& event) {
  Json fields = Json::parse('{' + fields_of(event) + '}');
  if (event.kind == Event::Kind::replaced) fields["pause_seconds"] = event.pause_seconds;
  if (!event.text.empty()) fields["text"] = event.text;
  add(id_of(event, fields["event"]), fields);
  if (event.leader) flush();
}

void JobEvents::write(const std::string& id, const Json& fields) {
  add(id, fields);
  flush();
}

void JobEvents::add(const std::string& id, const Json& fields) {
  if (unconfirmed_.size() == events_kept) unconfirmed_.pop_front();
  unconfirmed_.push_back(
      {calendar_time() - created_, fmt::format("{} {}", generation_.value, id), fields});
}

void JobEvents::read_what_is_new() {
  file_.skip_to_last(bytes_read_back);
  read_events(file_, [&](const std::string&, const Json& event) {
    if (latest_ids_.size() == ids_kept) latest_ids_.pop_front();
    latest_ids_.push_back(event.value("id", ""));
    latest_time_ = event.value("t", latest_time_);
    // What a leader says that was cut off, or stopped for a while, must not follow its successors.
    const ft::Generation writer(event.value("generation", Index{0}));
    is_done_ = event.value("event", "") == "done";
    has_ended_ = writer > generation_ || (writer == generation_ && is_done_);
  });
}

std::string JobEvents::text_of_missing(const std::deque<Line>& lines) {
  std::string text;
  for (const auto& [seconds, id, fields] : lines) {
    if (std::ranges::count(latest_ids_, id) > 0 || (has_ended_ && fields["event"] != "done"))
      continue;
    latest_time_ = std::max(latest_time_, std::round(seconds * 1e6) / 1e6);
    Json line{{"t", latest_time_}};
    line.update(fields);
    line.update({{"generation", generation_.value}, {"id", id}});
    text += line.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
  }
  return text;
}

void JobEvents::flush() try {
  for (const std::deque<Line> lines = std::exchange(unconfirmed_, {});;) {
    read_what_is_new();
    const std::string text = text_of_missing(lines);
    if (text.empty() && is_done_) file_.drop_unfinished_line();
    if (text.empty() || file_.try_append(text)) return;
  }
} catch (const Error&) {
  if (!std::exchange(has_failed_, true)) throw;
}

std::vector<std::pair<ft::Generation, Failure>> read_losses(const std::string& path) {
  std::vector<std::pair<ft::Generation, Failure>> losses;
  std::map<std::size_t, double> not_rebuilt;  // When each was noticed.
  SharedLines file(path);
  read_events(file, [&](const std::string&, const Json& event) {
    const std::string name = event.value("event", "");
    if (name == "start") not_rebuilt.clear();
    if (name == "failure") {
      if (event.value("slot", Json()).is_number())
        not_rebuilt[losses.size()] = event.value("t", 0.0);
      losses.emplace_back(event.value("generation", Index{0}), failure_in(event));
    } else if (name == "replaced") {
      const auto loss = std::find_if(losses.rbegin(), losses.rend(), [&](const auto& one) {
        return one.second.rank == event.value("rank", 0);
      });
      if (loss != losses.rend()) loss->second.pause_seconds = event.value("pause_seconds", 0.0);
    } else if (name == "rebuilt") {
      for (const auto& [number, noticed] : std::exchange(not_rebuilt, {}))
        losses[number].second.rebuild_seconds = event.value("t", 0.0) - noticed;
    }
  });
  return losses;
}

}  // namespace hotlu::cli
