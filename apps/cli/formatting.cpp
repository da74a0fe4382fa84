#include "apps/cli/formatting.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace hotlu::cli {
namespace {

std::string in_time(double seconds) {
  const long long whole = std::llround(std::ceil(seconds));
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

}  // namespace

std::string_view name_of(Status status) {
  constexpr std::array names{"solved",        "inaccurate", "bad_input", "singular",
                             "unrecoverable", "refused",    "evicted",   "suspended"};
  return names.at(static_cast<std::size_t>(status));
}

constexpr std::array<std::string_view, 7> cause_names{"died",  "silent", "corrupt", "notice",
                                                      "stuck", "slow",   "moved"};

std::string_view name_of(Cause cause) { return cause_names.at(static_cast<std::size_t>(cause)); }

Cause cause_named(std::string_view name) {
  const auto* const found = std::ranges::find(cause_names, name);
  return found == cause_names.end() ? Cause::died : static_cast<Cause>(found - cause_names.begin());
}

std::string notice(std::string_view text) { return fmt::format("hotlu: {}\n", text); }

std::string counted(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string in_bytes(double bytes) {
  constexpr std::array units{"MB", "GB", "TB", "PB", "EB"};
  if (bytes >= 999.5e18) return fmt::format("{:.3g} bytes", bytes);
  std::size_t unit = 0;
  for (bytes /= 1e6; bytes >= 999.5 && unit + 1 < units.size(); bytes /= 1000) ++unit;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

double Workload::left_after(Index steps_done, Index steps) const {
  return std::pow(1 - static_cast<double>(steps_done) / static_cast<double>(steps), power);
}

std::string progress_line(Workload work, Index steps_done, Index steps, double seconds, int width,
                          Index first_step) {
  constexpr int room_for_figures = 58;
  const double done = 1 - work.left_after(steps_done, steps);
  const double timed = work.left_after(first_step, steps) - work.left_after(steps_done, steps);
  std::string line = fmt::format("{:3.0f}%", std::floor(100 * done));
  if (const int cells = std::min(width - room_for_figures, 40); cells >= 10) {
    line +=
        fmt::format(" [{:<{}}]", std::string(static_cast<std::size_t>(done * cells), '#'), cells);
  }
  if (timed > 0 && seconds > 0) {
    line += fmt::format(" {:.1f} Gflop/s, {} left,", timed * work.flops / seconds / 1e9,
                        in_time(seconds * (1 - done) / timed));
  }
  line += fmt::format(" step {}/{}", steps_done, steps);
  return line.substr(0, static_cast<std::size_t>(std::max(width - 1, 0)));
}

}  // namespace hotlu::cli
