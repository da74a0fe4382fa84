// What the ranks of a job do with the files of its operands, before and after they compute.
#pragma once

#include <vector>

#include "apps/cli/rank_runner.hpp"
#include "apps/formats/matrix_file.hpp"

namespace hotlu::cli {

using OperandFiles = std::vector<formats::MatrixFile*>;

/// Refuses a truncated file before its matrix takes memory. Where every rank would unpack nearly
/// all of a file, one rank unpacks it for all. Throws on all ranks or on none.
void prepare_to_read(const OperandFiles& files, RankRunner& runner, const JobOptions& job);

/// Adds the files' warnings to the messages and the report, and to the summary which way each HDF5
/// data set was taken.
void tell_how_read(const OperandFiles& files, Outcome& outcome);

}  // namespace hotlu::cli
