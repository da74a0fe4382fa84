// How statuses, counts and sizes are put into words.
#pragma once

#include <string>
#include <string_view>

#include "hotlu/types.hpp"

namespace hotlu::cli {

/// As in the report and the events.
std::string_view name_of(Status status);

/// One line for standard error, with the program's name before it.
std::string notice(std::string_view text);

/// Such as "1 spare" and "2 spares".
std::string counted(Index count, std::string_view noun);

/// Such as "1.5 GB".
std::string in_bytes(double bytes);

/// Such as "42 s", "3 min 05 s" and "2 h 10 min".
std::string in_time(double seconds);

}  // namespace hotlu::cli
