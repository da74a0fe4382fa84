#include "runtime/trace.hpp"

#include <fcntl.h>

#include <chrono>

namespace hotlu::runtime {
namespace {

std::string field(std::string_view name, Index value) {
  return '"' + std::string(name) + "\":" + std::to_string(value);
}

std::string span(Index start, Index end) {
  return R"("ph":"X",)" + field("ts", start) + ',' + field("dur", end - start);
}

}  // namespace

Index Trace::now() {
  const auto time = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(time).count();
}

Trace::Trace(const std::string& prefix, Rank rank) : rank_(rank) {
  if (prefix.empty()) return;
  const std::string path = prefix + std::to_string(rank.value);
  file_ = Descriptor(open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  name_lane(kTransfers, "transfers");
  name_lane(kEvents, "failures");
}

void Trace::name_lane(Lane lane, std::string_view name) const {
  write(lane, "thread_name", R"("ph":"M","args":{"name":")" + std::string(name) + "\"}");
}

void Trace::task(Lane lane, std::string_view name, Step step, Index start, Index end) const {
  if (!file_) return;
  write(lane, name,
        R"("cat":"task",)" + span(start, end) + R"(,"args":{)" + field("step", step.value) + '}');
}

void Trace::transfer(Rank from, Index bytes, Index start) const {
  if (!file_) return;
  write(kTransfers, "receive",
        R"("cat":"transfer",)" + span(start, now()) + R"(,"args":{)" + field("from", from.value) +
            ',' + field("bytes", bytes) + '}');
}

void Trace::event(std::string_view name, Rank rank, Step step) const {
  write(kEvents, name,
        R"("cat":"failure","ph":"i","s":"g",)" + field("ts", now()) + R"(,"args":{)" +
            field("rank", rank.value) + ',' + field("step", step.value) + '}');
}

void Trace::write(Lane lane, std::string_view name, const std::string& fields) const {
  if (!file_) return;
  const std::string line = R"({"name":")" + std::string(name) + "\"," + field("pid", rank_.value) +
                           ',' + field("tid", lane.value) + ',' + fields + "}\n";
  // A full disk must not stop the solve; readers of a trace pass over a torn line.
  [[maybe_unused]] const auto written = ::write(file_.get(), line.data(), line.size());
}

}  // namespace hotlu::runtime
