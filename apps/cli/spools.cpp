#include "apps/cli/spools.hpp"

#include <algorithm>

#include "apps/formats/input_file.hpp"

namespace hotlu::cli {

bool needs_copy(const Input& input) {
  return !input.path.empty() && input.name.empty() &&
         formats::needs_spool(formats::split_input_path(input.path).file);
}

Input Spools::readable(const Input& input, bool for_other_hosts) {
  if (!needs_copy(input)) return input;
  const auto [file, part] = formats::split_input_path(input.path);
  // A and B may be two parts of what one pipe delivers.
  const auto earlier = std::ranges::find(copies_, file, &formats::Spool::source);
  const formats::Spool& copy =
      earlier != copies_.end() && !part.empty()
          ? *earlier
          : copies_.emplace_back(file, for_other_hosts ? "." : formats::temporary_directory());
  return {part.empty() ? copy.path() : copy.path() + ':' + part, copy.name()};
}

std::vector<std::string> Spools::paths() const {
  std::vector<std::string> paths;
  paths.reserve(copies_.size());
  for (const formats::Spool& copy : copies_) paths.push_back(copy.path());
  return paths;
}

}  // namespace hotlu::cli
