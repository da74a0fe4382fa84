// From the words of a command line to a Request, and back to the words that its ranks are given.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/cli/request.hpp"

namespace hotlu::cli {

using Words = std::vector<std::string>;

/// `words` leaves out the program's name. Throws Error (bad_input).
Request parse_command_line(Words words, const std::function<std::string()>& version_text);

/// Parsing the result gives the request again, but for its Destination.
Words to_words(const SolveRequest& request);
Words to_words(const BenchRequest& request);
Words to_words(const HplRequest& request);
Words to_words(const TuneRequest& request);

}  // namespace hotlu::cli
