// Commands as a POSIX shell reads them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace hotlu::launcher {

/// Whether a shell takes the word as it is, with no quotes.
bool is_plain(std::string_view word);

std::string shell_line(const std::vector<std::string>& words);

/// What a command prints. Empty if it is missing, fails, or takes more than a few seconds.
std::string output_of(const std::vector<std::string>& words);

}  // namespace hotlu::launcher
