#include "apps/cli/rank_runner.hpp"

#include <iostream>
#include <sstream>

#include "apps/cli/folder/folder_rank.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/cli/random_system.hpp"
#include "apps/formats/input_file.hpp"
#include "apps/formats/rounding.hpp"
#include "apps/hpl/matrix.hpp"
#include "apps/launcher/machine.hpp"
#include "apps/launcher/mpirun.hpp"
#include "apps/launcher/verdict.hpp"
#include "apps/trace/merge.hpp"
#include "ft/plan/domains.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::cli {
namespace {

/// Runs `work`, and turns an error that all ranks share into the job's outcome.
Outcome outcome_of(const std::function<Outcome()>& work) {
  try {
    return work();
  } catch (const Error& error) {
    if (error.status() == Status::evicted) throw;
    return {.status = error.status(), .message = notice(error.what())};
  }
}

int ranks_so_far(const Solver& solver) {
  return static_cast<int>(requests::Runner::plan_of(solver)->next_rank.value);
}

void note_unsaved_factors(Outcome& outcome) {
  if (outcome.status != Status::solved || !outcome.report) return;
  const std::string& cause = outcome.report->result.save_error;
  if (cause.empty()) return;
  outcome.status = Status::refused;
  outcome.message += notice("the system is solved, but its factors could not be saved: " + cause);
}

}  // namespace

void require_reportable(const Result& result) {
  if (result.status == Status::bad_input || result.status == Status::refused ||
      result.status == Status::evicted)
    throw Error(result.status, result.message);
}

RankRunner::RankRunner(const JobOptions& job, const RankContext& environment,
                       const launcher::Layout& layout)
    : job_(job),
      environment_(environment),
      folder_(environment.folder),
      layout_(layout),
      capacity_{available_memory(), folder_ != nullptr
                                        ? folder_->launch().busy_ranks_here()
                                        : launcher::ranks_on_this_host(environment.size)},
      observer_(job.events, std::cerr, launcher::terminal_width(), job.quiet),
      solver_(make_solver()) {
  if (folder_ == nullptr) launcher::send_to_mpirun_at_once();
  folder_ != nullptr ? folder_->watch().watch(&solver_) : tell_what_is_survived();
}

// Under Open MPI 5 the launcher warns that no host may be lost.
void RankRunner::tell_what_is_survived() {
  if (!spans_hosts() || solver_.rank() != 0 || job_.quiet || layout_.checksums == 0 ||
      !environment_.survives_deaths || launcher::uses_prrte)
    return;
  std::vector<std::string> domains;
  const std::shared_ptr<const ft::Plan> plan = requests::Runner::plan_of(solver_);
  for (const auto& [rank, contact] : plan->contacts) domains.push_back(contact.domain);
  const Grid grid = layout_.grid;
  observer_.print_notice(
      ft::describe_survival(domains, grid.rows, grid.cols + layout_.checksums, layout_.checksums) +
      "; mpirun must live");
}

RankRunner::~RankRunner() {
  if (folder_ != nullptr) folder_->watch().watch(nullptr);
}

Solver RankRunner::make_solver() {
  const LaunchOptions& launch = job_.launch;
  if (!launch.host_list.empty() || !launch.hostfile.empty() || launch.print_launch) {
    throw Error(Status::bad_input,
                "--hosts, --hostfile and --print-launch are for a hotlu that starts its own ranks, "
                "and this one is a rank already");
  }
  check_settings(job_, layout_);
  Setup setup = setup_for(job_, layout_);
  setup.on_event = [this](const Event& event) {
    observer_.on_event(event);
    using enum Event::Kind;
    if (event.leader && (event.kind == replaced || event.kind == rebuilt || event.kind == resent)) {
      Result so_far;
      observer_.add_later_failures(so_far);
      launcher::tell_news(news_of(so_far));
    }
  };
  // An interrupted run may have left its part, and the Solver would add to it.
  if (!job_.trace.empty()) remove_files({setup.trace_prefix + std::to_string(environment_.rank)});
  if (folder_ != nullptr) return folder_->make_solver(setup);
  const launcher::StartupScope starting;
  return Solver(setup);
}

int RankRunner::run(const std::function<Outcome()>& work) {
  const Outcome last = outcome_of([&] {
    job_name_ =
        environment_.job_name.empty() ? on_one_rank(formats::unique_name) : environment_.job_name;
    Outcome outcome = work();
    merge_trace();
    note_unsaved_factors(outcome);
    if (folder_ != nullptr) return outcome;
    write_files(outcome);
    if (outcome.status == Status::solved && outcome.report) solver_.remove_checkpoint();
    return outcome;
  });
  return folder_ != nullptr ? end_generation(last) : finish(last);
}

std::string RankRunner::on_one_rank(const std::function<std::string()>& work) {
  std::optional<std::string> answer;
  return solver_.once([&] { return answer ? *answer : answer.emplace(work()); });
}

void RankRunner::once(const std::function<void()>& work) {
  on_one_rank([&] {
    work();
    return std::string();
  });
}

void RankRunner::give_output(int part, const std::string& text) {
  folder_ != nullptr ? folder_->give_output(part, text) : launcher::give_output(part, text);
}

Input RankRunner::readable(const Input& input) {
  if (!needs_copy(input)) return input;
  const std::string both = on_one_rank([&] {
    const Input copy = copies_.readable(input, spans_hosts());
    return copy.path + '\0' + copy.name;
  });
  const std::size_t split = both.find('\0');
  copy_paths_.push_back(formats::split_input_path(both.substr(0, split)).file);
  return {both.substr(0, split), both.substr(split + 1)};
}

void RankRunner::check_files(const Files& files) {
  const Files all = with_records(files, job_);
  outputs_ = all.outputs;
  if (folder_ != nullptr) return;  // Each command has checked what its own machine sees.
  once([&] { check_outputs(all); });
  if (!spans_hosts()) return;
  const SharedFileCheck probes(all, job_name_);
  const std::string sizes = on_one_rank([&] { return probes.place(); });
  solver_.everywhere([&] { probes.check(sizes); });
}

void RankRunner::check_memory(const SystemSize& shape, const Options& options) {
  HostCapacity capacity = capacity_;
  // Its neighbours have taken their shares already.
  if (folder_ != nullptr && !folder_->launch().is_founder()) capacity.ranks = 1;
  // Had the launcher started a larger grid, all of it would be on this host too.
  if (environment_.started_by == launcher::StartedBy::launcher &&
      capacity.ranks == environment_.size)
    capacity.ranks = HostCapacity{}.ranks;
  solver_.everywhere([&] { cli::check_memory(shape, options, job_.precision, capacity); });
}

void RankRunner::check_memory_left(const SystemSize& shape, const Options& options) {
  // By the time that a newcomer gets here, its neighbours have taken the memory in question.
  const bool is_over = requests::Runner::is_behind(solver_);
  solver_.everywhere([&] {
    if (!is_over)
      cli::check_memory(shape, options, job_.precision, {available_memory(), capacity_.ranks});
  });
}

void RankRunner::begin_events() {
  if (job_.events.empty()) return;
  once([&] { observer_.create_log(); });
  observer_.begin_log();
}

tuning::Platform RankRunner::platform(const SystemSize& shape) const {
  const Index longer_side = std::max(shape.n, shape.rows_of_a());
  return {launcher::cpu_model(), layout_.grid.rows,
          layout_.grid.cols,     layout_.checksums,
          layout_.workers,       name_of(job_.precision),
          name_of(shape.method), tuning::aspect_of(longer_side, shape.order())};
}

NbSource RankRunner::apply_tuning(const SystemSize& shape, Options& options) {
  if (options.nb > 0) return NbSource::flag;
  std::istringstream found(on_one_rank([&]() -> std::string {
    try {
      const auto entries = tuning::read_entries(tuning::tuning_path());
      if (const auto entry = tuning::nearest(entries, platform(shape), shape.order())) {
        return std::to_string(entry->nb) + ' ' + std::to_string(entry->lookahead);
      }
    } catch (const Error& error) {
      observer_.print_notice(std::string("warning: ") + error.what() + "; it is not used");
    }
    return "";
  }));
  return found >> options.nb && found >> options.lookahead.emplace() ? NbSource::tuning_file
                                                                     : NbSource::built_in;
}

bool RankRunner::has_room_for_mixed(const SystemSize& shape, Options options) {
  options.mixed_precision = true;
  try {
    check_memory(shape, options);
    return true;
  } catch (const Error& error) {
    if (error.status() != Status::refused) throw;
    return false;
  }
}

template <class T>
Solution<T> RankRunner::solve(const Matrix<T>& a, const std::optional<Matrix<T>>& b,
                              const SystemSize& shape, Options options,
                              SolveOptions solve_options) {
  using namespace requests;
  const bool wants_mixed = job_.precision == Precision::mixed;
  options.mixed_precision = wants_mixed && has_room_for_mixed(shape, options);
  if (wants_mixed) solve_options.refine = true;  // Also if there was no room for mixed precision.

  Inputs<T> inputs{{"A", a}};
  std::vector<requests::Request> list{Factor{"A", options, "factors"}};
  if (b) {
    inputs["B"] = *b;
  } else {
    inputs["ones"] = Generated<T>{shape.n, 1, [](Index, Index, Block<T> block) {
                                    std::fill_n(block.data, block.rows, T{1});
                                  }};
    list.emplace_back(Apply{"factors", "ones", "B", solve_options.transform});
  }
  list.emplace_back(Solve{"factors", "B", solve_options, "X"});

  observer_.begin_bar(workload_of(shape));
  Solution<T> solution = Runner::run<T>(solver_, inputs, list, [&] { observer_.end_bar(); });
  require_reportable(solution);
  if (wants_mixed && !options.mixed_precision) solution.fell_back = true;
  return solution;
}

#define INSTANTIATE(T)                                                                      \
  template Solution<T> RankRunner::solve(const Matrix<T>&, const std::optional<Matrix<T>>&, \
                                         const SystemSize&, Options, SolveOptions);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

Solution<double> RankRunner::solve_random(const SystemSize& shape, const Options& options,
                                          double threshold) {
  const auto solve_in = [&]<class T>(T) {
    return solve<T>(formats::rounded<T>(random_matrix(shape), "A"),
                    formats::rounded<T>(hpl::random_right_hand_side(shape.rows_of_a()), "b"), shape,
                    options, {.refine = false, .threshold = threshold});
  };
  if (job_.precision != Precision::single) return solve_in(double());
  const Solution<float> single = solve_in(float());
  return {single,
          {single.x.begin(), single.x.end()},
          single.residual,
          single.norm_a,
          single.refinements,
          single.backward_error};
}

void RankRunner::conclude(Outcome& outcome, Report report) {
  const Result& result = report.result;
  observer_.add_later_failures(report.result);
  if (folder_ != nullptr) {
    report.generations = folder_->launch().generation().generation.value;
    folder_->add_history(report.result);
  }
  if (result.resumed_from) report.nb_source = NbSource::saved;
  if (result.status != Status::solved) {
    const bool resumes = result.status == Status::suspended;
    outcome.message = notice(result.message + (resumes ? "; the same command resumes" : ""));
  }
  if (result.status == Status::solved || result.status == Status::inaccurate) {
    outcome.results = summary(report);
    if (result.fell_back)
      outcome.message += notice("mixed precision would not do, so A was factored in double");
    if (!report.warning.empty()) outcome.message += notice("warning: " + report.warning);
    if (const std::string unseen = unseen_faults_warning(job_.faults, result); !unseen.empty())
      outcome.message += notice("warning: " + unseen);
  }
  outcome.report = std::move(report);
}

void RankRunner::merge_trace() {
  if (job_.trace.empty()) return;
  solver_.everywhere([] {});  // Every rank has now traced all of its work.
  once([&] { trace::merge_parts(job_.trace, ranks_so_far(solver_), author()); });
}

/// X goes last, since it may appear only if nothing else fails.
void RankRunner::write_files(const Outcome& outcome) {
  // Solver::once starts over at a death, so the report lists that death too.
  solver_.once([&] {
    std::optional<Report> report = job_.report.empty() ? std::nullopt : outcome.report;
    if (report) {
      observer_.add_later_failures(report->result);
      formats::write_text_file(job_.report, to_json(*report), author());
    }
    try {
      if (!outcome.commit_id.empty())
        formats::commit_output(outcome.output, job_name_, outcome.commit_id);
    } catch (const Error&) {
      if (report && !is_stream_output(job_.report)) remove_files({job_.report});
      throw;
    }
    return std::string();
  });
}

int RankRunner::end_generation(const Outcome& outcome) {
  const std::string verdict_stands = solver_.once([&] {
    remove_files(trace::parts_of(job_.trace, ranks_so_far(solver_)));
    const bool stands =
        folder_->conclude({static_cast<int>(outcome.status), outcome.results, outcome.message,
                           outcome.report ? to_json(*outcome.report) : "", outcome.commit_id});
    return stands ? "yes" : "";
  });
  if (!verdict_stands.empty() && outcome.status == Status::solved) solver_.remove_checkpoint();
  const bool was_overtaken = verdict_stands.empty() && outcome.status != Status::suspended;
  return static_cast<int>(was_overtaken ? Status::unrecoverable : outcome.status);
}

int RankRunner::finish(const Outcome& outcome) {
  once([&] {
    remove_files(copy_paths_);
    remove_temporaries(outputs_, job_name_);
    remove_files(trace::parts_of(job_.trace, environment_.size));
    observer_.finish_log(outcome.status);
    launcher::give_verdict({outcome.status, outcome.results, outcome.message});
  });
  return static_cast<int>(outcome.status);
}

}  // namespace hotlu::cli
