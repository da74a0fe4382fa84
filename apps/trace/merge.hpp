// Joins the ranks' traces. Each rank writes its own file, which survives the rank's death.
#pragma once

#include <string>
#include <vector>

#include "apps/formats/output_file.hpp"

namespace hotlu::trace {

/// Setup::trace_prefix for a trace that is to end up at `path`. Empty if `path` is empty.
std::string part_prefix(const std::string& path);

/// The ranks' trace files, by rank. Empty if `path` is empty.
std::vector<std::string> parts_of(const std::string& path, int ranks);

/// Writes the parts of all ranks to `path` as one Chrome trace. A part may be missing, or end in
/// mid-line because its rank died. Throws Error (refused).
void merge_parts(const std::string& path, int ranks, const formats::Author& author);

}  // namespace hotlu::trace
