// Formats that are not read, but that users have and so deserve to be told about by name.
#pragma once

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// Throws if the content is in such a format, with its name and what to do about it.
void reject_foreign_format(const InputFile& file);

}  // namespace hotlu::formats
