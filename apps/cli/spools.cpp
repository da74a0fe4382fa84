#include "apps/cli/spools.hpp"

#include <cstdlib>

namespace hotlu::cli {

bool needs_copy(const Input& input) {
  return !input.path.empty() && input.name.empty() && formats::needs_spool(input.path);
}

Input Spools::readable(const Input& input, bool for_other_hosts) {
  if (!needs_copy(input)) return input;
  const char* temporary = std::getenv("TMPDIR");
  if (!temporary || *temporary == '\0') temporary = "/tmp";
  const formats::Spool& copy = copies_.emplace_back(input.path, for_other_hosts ? "." : temporary);
  return {copy.path(), copy.name()};
}

std::vector<std::string> Spools::paths() const {
  std::vector<std::string> paths;
  paths.reserve(copies_.size());
  for (const formats::Spool& copy : copies_) paths.push_back(copy.path());
  return paths;
}

}  // namespace hotlu::cli
