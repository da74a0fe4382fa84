// A manifest as the text of a file.
#pragma once

#include "ft/checkpoint/manifest.hpp"

namespace hotlu::ft {

/// Tells apart the jobs that write to one folder.
using JobToken = std::uint64_t;

struct Record {
  JobToken writer = 0;
  Manifest manifest;
};

std::string to_text(const Record& record);
/// Throws Error (bad_input), which names `path`, if the text is damaged or of a newer format.
Record parse_record(const std::string& text, const std::string& path);

/// Sixteen hexadecimal digits.
std::string to_hex(std::uint64_t number);
/// As NumPy has it, such as "float64".
const char* name_of(ScalarType scalar);
const char* name_of(Method method);

}  // namespace hotlu::ft
