#include "apps/cli/event_log.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "apps/cli/failure_fields.hpp"
#include "apps/cli/files.hpp"
#include "apps/cli/formatting.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int format = 1;
constexpr std::string_view line_start = R"({"t":)";
constexpr std::string_view done = R"("event":"done")";

std::string or_null(std::optional<Index> value) { return value ? std::to_string(*value) : "null"; }

/// On one line, and valid whatever bytes its texts hold.
std::string dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string members_of(const Json& object) {
  const std::string text = dump(object);
  return text.substr(1, text.size() - 2);
}

}  // namespace

std::string fields_of(const Event& event) {
  switch (event.kind) {
    case Event::Kind::start:
      return fmt::format(R"("event":"start","format":{},"pids":{},"hosts":{})", format,
                         dump(event.pids), dump(event.hosts));
    case Event::Kind::step:
      return fmt::format(R"("event":"step","step":{},"steps":{})", event.step, event.steps);
    case Event::Kind::failure:
      return fmt::format(R"("event":"failure","rank":{},"slot":{},"redundancy_before":{},)"
                         R"("row":{},"together":{},"step":{},{})",
                         event.rank, or_null(event.slot), or_null(event.redundancy_before),
                         or_null(event.row), event.together, event.step,
                         members_of(cause_fields(event)));
    case Event::Kind::replaced: return fmt::format(R"("event":"replaced","rank":{})", event.rank);
    case Event::Kind::resent: return R"("event":"resent",)" + members_of(link_fields(event.resent));
    case Event::Kind::saved:
      return fmt::format(R"("event":"saved","step":{},"bytes":{},"seconds":{:.6f})", event.step,
                         event.bytes, event.save_seconds);
    case Event::Kind::unsaved:
      return fmt::format(R"("event":"unsaved","step":{},"message":{})", event.step,
                         dump(event.text));
    case Event::Kind::resumed: return fmt::format(R"("event":"resumed","step":{})", event.step);
    case Event::Kind::slow:
      return fmt::format(R"("event":"slow","rank":{},"host":{},"step":{},"factor":{:.2f})",
                         event.rank, dump(event.host), event.step, event.factor);
    case Event::Kind::joined:
      return fmt::format(R"("event":"joined","rank":{},"host":{},"pid":{})", event.rank,
                         dump(event.host), event.pids.at(0));
    case Event::Kind::rebuilt: break;
  }
  return R"("event":"rebuilt")";
}

void EventLog::create() const {
  if (!path_.empty() && !is_stream_output(path_) && !std::ofstream(path_))
    throw cannot_write(path_);
}

void EventLog::begin() {
  begun_ = true;
  can_read_back_ = !is_stream_output(path_);
  if (leader_) write_what_is_missing();
}

void EventLog::record(const Event& event) {
  if (event.kind == Event::Kind::start) start_ = Clock::now();
  leader_ = event.leader;
  add(event.seconds, fields_of(event));
}

void EventLog::finish(Status status) { finish(name_of(status)); }

void EventLog::finish(std::string_view status) {
  leader_ = true;
  add(std::chrono::duration<double>(Clock::now() - start_).count(),
      fmt::format(R"({},"status":"{}")", done, status));
}

void EventLog::add(double seconds, const std::string& fields) {
  // With a pipe there is no telling what a dead leader wrote, so a gap is risked, not a repeat.
  if (path_.empty() || (!leader_ && is_stream_output(path_))) return;
  unconfirmed_.push_back({seconds, fields, ++seen_[fields]});
  if (begun_ && leader_) write_what_is_missing();
}

void EventLog::read_what_is_new() {
  file_.read([&](const std::string& line) {
    const std::size_t comma = line.find(',');
    if (!line.starts_with(line_start) || comma == std::string::npos) return;
    const std::string time = line.substr(line_start.size(), comma - line_start.size());
    latest_ = parse_number<double>(time).value_or(latest_);
    const std::string fields = line.substr(comma + 1, line.size() - comma - 2);
    ++in_file_[fields];
    ended_ = fields.starts_with(done);
  });
}

std::string EventLog::text_of_missing(const std::vector<PendingLine>& lines) {
  std::string text;
  for (const PendingLine& line : lines) {
    if (ended_ || line.occurrence <= in_file_[line.fields]) continue;
    latest_ = std::max(latest_, line.seconds);
    text += fmt::format("{}{:.6f},{}}}\n", line_start, latest_, line.fields);
    if (line.fields.starts_with(done)) break;
  }
  return text;
}

void EventLog::write_what_is_missing() try {
  if (path_.empty()) return;
  const std::vector<PendingLine> lines = std::exchange(unconfirmed_, {});
  if (!can_read_back_) {
    if (!stream_.is_open()) stream_.open(path_, std::ios::app);
    if (!(stream_ << text_of_missing(lines) << std::flush)) throw cannot_write(path_);
    ended_ = ended_ || std::ranges::any_of(
                           lines, [](const auto& line) { return line.fields.starts_with(done); });
    return;
  }
  for (;;) {
    read_what_is_new();
    if (ended_) return file_.drop_unfinished_line();
    if (const std::string text = text_of_missing(lines); text.empty() || file_.try_append(text))
      return;
  }
} catch (const Error&) {
  path_.clear();
  throw;
}

}  // namespace hotlu::cli
