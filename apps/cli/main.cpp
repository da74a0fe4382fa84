// The hotlu program: parses the command line, and runs the command as a launcher or as a rank.
#include <fmt/format.h>

#include <chrono>
#include <iostream>
#include <thread>

#include "apps/cli/command_line.hpp"
#include "apps/cli/commands.hpp"
#include "apps/cli/files.hpp"
#include "apps/cli/folder/folder_commands.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/rank_signals.hpp"
#include "apps/formats/output_file.hpp"
#include "apps/launcher/rank_monitor.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::cli {
namespace {

std::string version_text() {
  const Versions in_use = versions();
  return fmt::format("hotlu {}\nStarPU: {}\nMPI: {}\nBLAS: {}\n", in_use.hotlu, in_use.starpu,
                     in_use.mpi, in_use.blas);
}

/// Carries out a Request, and returns the exit status.
class Dispatcher {
 public:
  explicit Dispatcher(Words argv) : argv_(std::move(argv)) {}

  /// There is no Solver yet to choose a rank that prints. Every rank has reached the same verdict.
  int operator()(const launcher::Verdict& verdict) const {
    if (verdict.status == Status::evicted) {
      launcher::tell_why_evicted(verdict.message);
      // Where this rank's exit ends the job, its status becomes the job's.
      const bool ends_job = environment_ && !environment_->survives_deaths;
      return static_cast<int>(ends_job ? Status::unrecoverable : Status::evicted);
    }
    if (!environment_ || environment_->rank == 0 ||
        environment_->started_by == launcher::StartedBy::launcher) {
      launcher::give_verdict(verdict);
    } else if (verdict.status != Status::solved) {
      // The first rank to fail ends a plain mpirun's job, so rank 0 is given time to print.
      std::this_thread::sleep_for(std::chrono::seconds(1));
    }
    return static_cast<int>(verdict.status);
  }

  int operator()(const LaunchCommand& request) const {
    if (environment_) throw Error(Status::bad_input, "launch starts mpirun itself: start it bare");
    return JobLauncher(request.launch)
        .run({.argv = request.program, .ranks = request.ranks, .is_user_program = true});
  }

  int operator()(const TimelineRequest& request) const {
    check_outputs({{request.trace}, {request.output}});
    const std::string svg = trace::draw_svg(trace::read_timeline(request.trace), request.view);
    formats::write_text_file(request.output, svg);
    return 0;
  }

  int operator()(const JoinRequest& request) const { return run_command(request); }
  int operator()(const StatusRequest& request) const { return run_command(request); }
  int operator()(const StopRequest& request) const { return run_command(request); }

  template <class Command>
  int operator()(const Command& request) const {
    if (!environment_ || !request.job.folder.path.empty()) return launch_job(request);
    if (!request.job.checkpoint.empty()) {
      take_signals_to_suspend(environment_->survives_deaths);
    } else if (environment_->survives_deaths) {
      take_sigterm_as_notice();
    }
    if (environment_->rank == 0 && request.job.layout.checksums != 0) {
      const std::string warning = launcher::survival_warning(*environment_, argv_);
      if (!warning.empty()) std::cerr << notice("warning: " + warning);
    }
    return run_as_rank(request, {*environment_});
  }

 private:
  Words argv_;
  std::optional<launcher::RankEnvironment> environment_ = launcher::rank_environment();
};

int run(const Words& argv) {
  const Dispatcher dispatch(argv);
  const auto fail = [&](Status status, const std::string& cause) {
    return dispatch(launcher::Verdict{.status = status, .message = notice(cause)});
  };
  try {
    return std::visit(dispatch, parse_command_line({argv.begin() + 1, argv.end()}, version_text));
  } catch (const Error& error) {
    return fail(error.status(), error.what());
  } catch (const std::bad_alloc&) {
    return fail(Status::refused, "out of memory");
  } catch (const std::exception& error) {
    return fail(Status::refused, error.what());
  }
}

}  // namespace
}  // namespace hotlu::cli

int main(int argc, char** argv) {
  hotlu::launcher::act_as_monitor_if_asked(argc, argv);
  hotlu::cli::run_rank_process_if_asked({argv, argv + argc});
  hotlu::launcher::leave_parents_job();
  return hotlu::cli::run({argv, argv + argc});
}
