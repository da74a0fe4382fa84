#include "apps/cli/rank_runner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <random>

#include "apps/cli/formatting.hpp"
#include "apps/formats/input_file.hpp"
#include "apps/launcher/verdict.hpp"
#include "apps/trace/merge.hpp"

namespace hotlu::cli {
namespace {

/// srun does not tell a rank how many share its host, so they are taken to be spread evenly.
int ranks_on_this_host(int ranks) {
  const auto count = [](const char* variable) {
    const char* value = std::getenv(variable);
    return value ? std::atoi(value) : 0;
  };
  if (const int here = count("OMPI_COMM_WORLD_LOCAL_SIZE"); here > 0) return here;
  const int hosts = std::max(count("SLURM_STEP_NUM_NODES"), 1);
  return (ranks + hosts - 1) / hosts;
}

std::string unique_name() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

/// Runs `work`, and turns an error that all ranks share into the job's outcome.
Outcome outcome_of(const std::function<Outcome()>& work) {
  try {
    return work();
  } catch (const Error& error) {
    if (error.status() == Status::evicted) throw;
    return {.status = error.status(), .message = notice(error.what())};
  }
}

}  // namespace

Rank::Rank(const JobRequest& job, const launcher::Origin& origin, const launcher::Layout& layout)
    : job_(job),
      origin_(origin),
      room_{available_memory(), ranks_on_this_host(origin.size)},
      observer_(job.events, std::cerr, launcher::terminal_width(), job.quiet),
      solver_(make_solver(layout)) {}

Solver Rank::make_solver(const launcher::Layout& layout) {
  const Destination& destination = job_.destination;
  if (!destination.host_list.empty() || !destination.hostfile.empty() || destination.print_launch) {
    throw Error(Status::bad_input,
                "--hosts, --hostfile and --print-launch are for a hotlu that starts its own ranks, "
                "and this one is a rank already");
  }
  check_settings(job_, layout);
  Setup setup = setup_for(job_, layout);
  setup.on_event = [this](const Event& event) { observer_.on_event(event); };
  // An interrupted run may have left its part, and the Solver would add to it.
  if (!job_.trace.empty()) remove_files({setup.trace_prefix + std::to_string(origin_.rank)});
  const launcher::Starting starting;
  return Solver(setup);
}

int Rank::run(const std::function<Outcome()>& work) {
  return conclude(outcome_of([&] {
    job_name_ = origin_.job_name.empty() ? ask_one(unique_name) : origin_.job_name;
    Outcome outcome = work();
    write_files(outcome);
    return outcome;
  }));
}

std::string Rank::ask_one(const std::function<std::string()>& work) {
  std::optional<std::string> answer;
  return solver_.once([&] { return answer ? *answer : answer.emplace(work()); });
}

void Rank::once(const std::function<void()>& work) {
  ask_one([&] {
    work();
    return std::string();
  });
}

Input Rank::readable(const Input& input) {
  if (!needs_copy(input)) return input;
  const std::string both = ask_one([&] {
    const Input copy = spools_.readable(input, room_.ranks < origin_.size);
    return copy.path + '\0' + copy.name;
  });
  const std::size_t split = both.find('\0');
  copies_.push_back(formats::split_input_path(both.substr(0, split)).file);
  return {both.substr(0, split), both.substr(split + 1)};
}

void Rank::check_files(const Files& files) {
  const Files all = with_records(files, job_);
  outputs_ = all.outputs;
  once([&] { check_outputs(all); });
  if (room_.ranks == origin_.size) return;
  const Probes probes(all, job_name_);
  const std::string sizes = ask_one([&] { return probes.place(); });
  solver_.everywhere([&] { probes.check(sizes); });
}

void Rank::check_memory(const Shape& shape, const Options& options) {
  Room room = room_;
  // Had the launcher started a larger grid, all of it would be on this host too.
  if (origin_.starter == launcher::Starter::launcher && room.ranks == origin_.size)
    room.ranks = Room{}.ranks;
  solver_.everywhere([&] { cli::check_memory(shape, options, room); });
}

void Rank::begin_events() {
  if (job_.events.empty()) return;
  once([&] { observer_.create_log(); });
  observer_.begin_log();
}

template <class T>
Solution<T> Rank::solve(const Matrix<T>& a, Index n, const Options& options,
                        const std::function<Matrix<T>()>& make_b,
                        const SolveOptions& solve_options) {
  observer_.begin_bar(n);
  Solution<T> solution{solver_.factor(a, options)};
  observer_.end_bar();
  try {
    if (solution.status == Status::solved) solution = solver_.solve(make_b(), solve_options);
  } catch (const Error& error) {
    solution.status = error.status();
    solution.message = error.what();
  }
  if (solution.status == Status::bad_input || solution.status >= Status::refused) {
    throw Error(solution.status, solution.message);
  }
  return solution;
}

template Solution<double> Rank::solve(const Matrix<double>&, Index, const Options&,
                                      const std::function<Matrix<double>()>&, const SolveOptions&);
template Solution<Complex> Rank::solve(const Matrix<Complex>&, Index, const Options&,
                                       const std::function<Matrix<Complex>()>&,
                                       const SolveOptions&);

/// X goes last, since it may appear only if nothing else fails.
void Rank::write_files(const Outcome& outcome) {
  if (!job_.trace.empty()) {
    solver_.everywhere([] {});  // Every rank has now traced all of its work.
    once([&] { trace::merge_parts(job_.trace, origin_.size, author()); });
  }
  // This does start over, so that the report lists the death that made it.
  solver_.once([&] {
    std::optional<Report> report = job_.report.empty() ? std::nullopt : outcome.report;
    if (report) {
      observer_.add_later_failures(report->result);
      formats::write_text_file(job_.report, to_json(*report), author());
    }
    try {
      if (!outcome.ticket.empty())
        formats::commit_output(outcome.output, job_name_, outcome.ticket);
    } catch (const Error&) {
      if (report && !is_stream_output(job_.report)) remove_files({job_.report});
      throw;
    }
    return std::string();
  });
}

int Rank::conclude(const Outcome& outcome) {
  once([&] {
    remove_files(copies_);
    remove_temporaries(outputs_, job_name_);
    remove_files(trace::parts_of(job_.trace, origin_.size));
    observer_.finish_log(outcome.status);
    launcher::give_verdict({outcome.status, outcome.results, outcome.message});
  });
  return static_cast<int>(outcome.status);
}

}  // namespace hotlu::cli
