// Recognizes common formats that hotlu does not read, so that the error can name them.
#pragma once

#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// Throws if content that starts with `head` is in such a format, with its name and what to do.
void reject_unsupported_format(const InputFile& file, std::string_view head);

/// The same for an archive with this member, if that makes it a spreadsheet.
void reject_workbook(const InputFile& file, std::string_view member);

}  // namespace hotlu::formats
