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

/// The arguments for the ranks. Parsing them gives the same request, except for its LaunchOptions.
Words rank_arguments(const SolveRequest& request);
Words rank_arguments(const MultiplyRequest& request);
Words rank_arguments(const BenchRequest& request);
Words rank_arguments(const HplRequest& request);
Words rank_arguments(const TuneRequest& request);
Words rank_arguments(const SessionRequest& request);

}  // namespace hotlu::cli
