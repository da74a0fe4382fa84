// Each rank traces into a file of its own, so that what it wrote outlives it. This joins them.
#pragma once

#include <string>

#include "apps/formats/output_file.hpp"

namespace hotlu::trace {

/// Setup::trace_prefix for a trace that is to end up at `path`.
std::string part_prefix(const std::string& path);

/// Hands the parts of all ranks to `sink` as one Chrome trace. A part may be missing, or end in a
/// line that a death tore.
void merge_parts(const std::string& prefix, int ranks, const formats::ByteSink& sink);

void remove_part(const std::string& prefix, int rank) noexcept;

}  // namespace hotlu::trace
