// Joins the ranks' trace files into one.
#include "apps/trace/merge.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

namespace hotlu::trace {
namespace {

constexpr int format = 1;
constexpr std::size_t bytes_per_write = 1 << 20;

void write_trace(const std::vector<std::string>& parts, const formats::ByteSink& sink) {
  std::string text = fmt::format(R"({{"otherData":{{"format":{}}},"traceEvents":[)", format);
  for (std::size_t rank = 0; rank < parts.size(); ++rank) {
    text += rank == 0 ? "\n" : ",\n";
    text += fmt::format(
        R"({{"name":"process_name","ph":"M","pid":{0},"tid":0,"args":{{"name":"rank {0}"}}}})",
        rank);
    std::ifstream part(parts[rank]);
    for (std::string line; std::getline(part, line);) {
      if (line.starts_with('{') && nlohmann::json::accept(line)) text.append(",\n").append(line);
      if (text.size() < bytes_per_write) continue;
      sink(text);
      text.clear();
    }
  }
  sink(text + "\n]}\n");
}

}  // namespace

std::string part_prefix(const std::string& path) {
  if (path.empty()) return "";
  const std::filesystem::path trace = std::filesystem::absolute(path);
  return trace.parent_path() / fmt::format(".{}.rank", trace.filename().string());
}

std::vector<std::string> parts_of(const std::string& path, int ranks) {
  std::vector<std::string> parts;
  for (int rank = 0; rank < ranks && !path.empty(); ++rank) {
    parts.push_back(part_prefix(path) + std::to_string(rank));
  }
  return parts;
}

void merge_parts(const std::string& path, int ranks, const formats::Author& author) {
  const auto content = [&](const formats::ByteSink& sink) {
    write_trace(parts_of(path, ranks), sink);
  };
  formats::commit_output(path, author.job, formats::prepare_output(path, author, content));
}

}  // namespace hotlu::trace
