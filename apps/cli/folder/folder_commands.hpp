// The commands for a job in a folder. Each returns its exit status, or throws Error.
#pragma once

#include "apps/cli/folder/job_command.hpp"
#include "apps/cli/request.hpp"

namespace hotlu::cli {

/// Makes the job, or joins it, resumes it, or gives its verdict again. `command` lacks what only
/// the folder can tell. `copies` has the temporary file that stands for each piped input.
int submit(JobCommand command, const std::vector<std::string>& copies, const JobOptions& job,
           int default_ranks);

int run_command(const JoinRequest& request);
int run_command(const StatusRequest& request);
int run_command(const StopRequest& request);

/// The first argument of a rank that a command starts. The folder follows.
inline constexpr const char* rank_process_word = "job-rank";

/// If `argv` is that of such a rank, this does not return.
void run_rank_process_if_asked(const std::vector<std::string>& argv);

}  // namespace hotlu::cli
