// Small pieces of text: lists and environment variables.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <string_view>
#include <vector>

#include "hotlu/detail/numbers.hpp"

namespace hotlu::launcher {

/// Cuts at each of the `separators`, and keeps empty parts.
inline std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (std::size_t first = 0; first <= text.size();) {
    const std::size_t last = std::min(text.find_first_of(separators, first), text.size());
    parts.push_back(text.substr(first, last - first));
    first = last + 1;
  }
  return parts;
}

/// The variable's value; empty if it is not set.
inline std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

inline std::optional<int> int_variable(const char* name) {
  return parse_number<int>(variable(name));
}

}  // namespace hotlu::launcher
