#include "apps/trace/merge.hpp"

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>
#include <utility>

namespace hotlu::trace {

std::string part_prefix(const std::string& path) {
  const std::filesystem::path trace = std::filesystem::absolute(path);
  return trace.parent_path() / std::string(".").append(trace.filename()).append(".rank");
}

void merge_parts(const std::string& prefix, int ranks, const formats::ByteSink& sink) {
  sink(R"({"displayTimeUnit":"ms","otherData":{"format":1},"traceEvents":[)");
  std::string_view separator = "\n";
  for (int rank = 0; rank < ranks; ++rank) {
    std::ifstream part(prefix + std::to_string(rank));
    for (std::string line; std::getline(part, line);) {
      if (!line.starts_with('{') || !nlohmann::json::accept(line)) continue;
      sink(std::exchange(separator, ",\n"));
      sink(line);
    }
  }
  sink("\n]}\n");
}

void remove_part(const std::string& prefix, int rank) noexcept {
  std::remove((prefix + std::to_string(rank)).c_str());
}

}  // namespace hotlu::trace
