#include "apps/launcher/noise.hpp"

#include <algorithm>
#include <array>
#include <span>

namespace hotlu::launcher {
namespace {

constexpr auto npos = std::string_view::npos;

// Of lines that start with "[host:pid]" or "[time]".
constexpr auto noisy_lines = std::to_array<std::string_view>({
    "PMIX ERROR: BAD-PARAM in file", "PMIX ERROR: UNREACHABLE in file",
    ", errno = 3\n",  // A copy straight from the memory of a process that is gone.
    "Connection reset by remote peer", "Endpoint timeout",
    "unexpected tag-receive descriptor",  // Sent to a rank that had already finished.
    "Warning: setpgid(",  // ssh was quicker than mpirun, and had set its group itself.
});

// Of messages between two rules.
constexpr auto noisy_banners = std::to_array<std::string_view>({
    "noticed that process rank",
    "Primary job  terminated normally",
    "exiting improperly",
    "ORTE does not know how to route a message",
    // The same words from Open MPI 5's PRTE are shown, since it then ends the job.
    "ORTE has lost communication with a remote daemon",
});

constexpr std::string_view rule =
    "--------------------------------------------------------------------------\n";

bool mentions(std::string_view text, std::span<const std::string_view> phrases) {
  return std::any_of(phrases.begin(), phrases.end(),
                     [&](std::string_view phrase) { return text.find(phrase) != npos; });
}

}  // namespace

std::string without_noise(std::string_view text) {
  std::string kept;
  while (!text.empty()) {
    const std::size_t newline = text.find('\n');
    std::string_view piece = text.substr(0, newline == npos ? npos : newline + 1);
    std::size_t noise = npos;  // It may follow a progress bar, which ends in no newline.
    if (const std::size_t closing = piece.ends_with(rule) ? text.find(rule, piece.size()) : npos;
        closing != npos) {
      const std::size_t opening = piece.size() - rule.size();
      piece = text.substr(0, closing + rule.size());
      if (mentions(piece, noisy_banners)) noise = opening;
    } else if (mentions(piece, noisy_lines)) {
      noise = piece.starts_with('[') ? 0 : piece.rfind('[');
    }
    kept += piece.substr(0, noise);
    text.remove_prefix(piece.size());
    // Open MPI 5 writes the end of the string too.
    if (piece.ends_with(rule) && text.starts_with('\0')) text.remove_prefix(1);
  }
  return kept;
}

}  // namespace hotlu::launcher
