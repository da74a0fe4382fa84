#include "apps/cli/formatting.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

namespace hotlu::cli {

std::string_view name_of(Status status) {
  constexpr std::array names{"solved",        "inaccurate", "bad_input", "singular",
                             "unrecoverable", "refused",    "evicted"};
  return names.at(static_cast<std::size_t>(status));
}

std::string notice(std::string_view text) { return fmt::format("hotlu: {}\n", text); }

std::string counted(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string in_bytes(double bytes) {
  constexpr std::array units{"MB", "GB", "TB", "PB", "EB"};
  if (bytes >= 999.5e18) return "over 999 EB";
  std::size_t unit = 0;
  for (bytes /= 1e6; bytes >= 999.5 && unit + 1 < units.size(); bytes /= 1000) ++unit;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

std::string in_time(double seconds) {
  const long long whole = std::llround(std::ceil(seconds));
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

}  // namespace hotlu::cli
