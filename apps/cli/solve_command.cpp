// `hotlu solve`, `lstsq` and `bench`, which differ in where their system comes from.
#include <fmt/format.h>

#include <algorithm>

#include "apps/cli/commands.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/operand_files.hpp"
#include "apps/cli/random_system.hpp"
#include "apps/cli/rank_runner.hpp"
#include "apps/formats/matrix_file.hpp"
#include "apps/formats/matrix_writer.hpp"
#include "apps/formats/rounding.hpp"
#include "apps/hpl/matrix.hpp"

namespace hotlu::cli {
namespace {

template <class T>
struct System {
  SystemSize shape;
  Matrix<T> a;
  std::optional<Matrix<T>> b;  ///< If absent, B is A times a column of ones.
  SolveOptions options{.refine = false};
  bool estimate_condition = false;
  /// The lines of the summary that are peculiar to this system.
  std::function<std::string(const Solution<T>&)> remarks;
};

/// The headers of the files of A and B.
struct SystemFiles {
  SystemFiles(const Input& a_input, const Input& b_input, const SolveRequest& request)
      : a(request.job.method == Method::qr
              ? formats::MatrixFile::of_any_shape(a_input.path, a_input.name, request.conventions)
              : formats::MatrixFile(a_input.path, a_input.name, nullptr, request.conventions)),
        shape{.n = a.cols(), .is_complex = a.is_complex(), .method = request.job.method} {
    if (shape.method == Method::qr) {
      const bool is_transposed = request.transform() != Transform::none;
      shape.rows = is_transposed ? a.cols() : a.rows();
      shape.n = is_transposed ? a.rows() : a.cols();
    } else {
      a.require_square();
    }
    if (b_input.path.empty()) return;
    b.emplace(b_input.path, b_input.name, &a, request.conventions);
    shape.nrhs = b->right_hand_side_count(shape.rows_of_a());
    shape.is_complex = shape.is_complex || b->is_complex();
  }

  OperandFiles all() { return b ? OperandFiles{&a, &*b} : OperandFiles{&a}; }

  formats::MatrixFile a;
  std::optional<formats::MatrixFile> b;
  SystemSize shape;
};

template <class T>
Generated<T> in_memory(Index rows, std::vector<T> entries) {
  const auto all = std::make_shared<const std::vector<T>>(std::move(entries));
  return {rows, std::ssize(*all) / rows, [all, rows](Index row, Index col, Block<T> block) {
            for (Index j = 0; j < block.cols; ++j)
              std::copy_n(all->begin() + row + (col + j) * rows, block.rows, &block(0, j));
          }};
}

/// Reads all of B, so that a fault in it shows now and not after the factorization. A B that had to
/// be parsed is then kept in memory.
template <class T>
Generated<T> read_once(const Matrix<T>& b, Solver& solver) {
  if (const auto* const text = std::get_if<Streamed<T>>(&b))
    return in_memory(text->rows, solver.gather(b));
  const auto& blocks = std::get<Generated<T>>(b);
  solver.everywhere([&] {
    const Index height = std::clamp((1 << 17) / blocks.cols, Index{1}, blocks.rows);
    std::vector<T> entries(static_cast<std::size_t>(height * blocks.cols));
    for (Index row = solver.rank() * height; row < blocks.rows; row += solver.size() * height)
      blocks.fill(row, 0,
                  {entries.data(), std::min(height, blocks.rows - row), blocks.cols, height});
  });
  return blocks;
}

template <class T>
std::string distance_from_ones(const Solution<T>& solution) {
  double error = 0;
  for (const T value : solution.x) error = std::max<double>(error, std::abs(value - T{1}));
  return summary_line("error", fmt::format("{:.2e} (max |x - 1|, as b is A times ones)", error));
}

template <class T>
System<T> system_in(const SystemFiles& files, const SolveRequest& request, RankRunner& runner) {
  System<T> system{files.shape,
                   files.a.matrix<T>(),
                   {},
                   {.refine = request.refine, .transform = request.transform()},
                   true};
  if (files.b) {
    system.b = read_once(files.b->right_hand_sides<T>(files.shape.rows_of_a()), runner.solver());
  } else {
    system.remarks = distance_from_ones<T>;
  }
  return system;
}

template <class T>
std::string hpl_norms(const Solution<T>& solution) {
  const Norms x = norms_of(solution.x);
  const Norms b = norms_of(hpl::random_vector(std::ssize(solution.x)));
  const auto line = [](const char* label, double norm) {
    return summary_line(label, fmt::format("{:.6f}", norm));
  };
  return line("||A||_oo", solution.norm_a) + line("||b||_oo", b.largest) +
         line("||x||_oo", x.largest) + line("||x||_1", x.sum);
}

template <class T>
System<T> random_system(const BenchRequest& request) {
  const SystemSize shape = random_shape(request.job.method, request.n, request.rows);
  System<T> system{.shape = shape,
                   .a = formats::rounded<T>(random_matrix(shape), "A"),
                   .b = formats::rounded<T>(hpl::random_right_hand_side(shape.rows_of_a()), "b")};
  if (shape.method == Method::lu) system.remarks = hpl_norms<T>;
  return system;
}

template <class T>
Outcome solve(RankRunner& runner, const System<T>& system, const JobOptions& job,
              const std::string& output) {
  const Index n = system.shape.n;
  Options options = options_for(job, runner.layout());
  options.estimate_condition = system.estimate_condition;
  const NbSource nb_source = runner.apply_tuning(system.shape, options);
  runner.begin_events();
  const Solution<T> solution =
      runner.solve<T>(system.a, system.b, system.shape, options, system.options);

  Outcome outcome{.status = solution.status, .output = output};
  if (solution.status == Status::solved) {
    outcome.commit_id = runner.on_one_rank([&] {
      const Block<const T> x{solution.x.data(), n, system.shape.nrhs, n};
      return output.empty() ? "" : formats::prepare_matrix(output, runner.author(), x);
    });
  }
  Report report = report_of(solution, system.shape, runner.layout(), job, nb_source);
  report.transform = system.options.transform;
  runner.conclude(outcome, std::move(report));
  if (!solution.x.empty() && system.remarks) outcome.results += system.remarks(solution);
  return outcome;
}

}  // namespace

int launch_job(SolveRequest request) {
  JobLauncher job_launcher(request.job);
  const bool has_no_grid = !request.job.layout.grid;
  launcher::Layout layout = job_launcher.choose_layout(request.job);
  check_output_name(request.output);
  SystemSize shape;
  if (!job_launcher.only_prints()) {
    check_outputs(with_records({{request.a.path, request.b.path}, {request.output}}, request.job));
    job_launcher.make_readable(request.a);
    job_launcher.make_readable(request.b);
    shape = SystemFiles(request.a, request.b, request).shape;
    if (has_no_grid) job_launcher.fit_grid(shape, request.job, layout);
    job_launcher.check_memory(shape, options_for(request.job, layout), request.job);
    if (!request.output.empty()) {
      formats::check_output_size(request.output, shape.n, shape.nrhs, shape.is_complex);
    }
  }
  return job_launcher.run(rank_arguments(request), layout, request.job, shape, request.output);
}

int launch_job(BenchRequest request) {
  const JobLauncher job_launcher(request.job);
  const bool has_no_grid = !request.job.layout.grid;
  launcher::Layout layout = job_launcher.choose_layout(request.job);
  const SystemSize shape = random_shape(request.job.method, request.n, request.rows);
  if (has_no_grid) job_launcher.fit_grid(shape, request.job, layout);
  check_output_name(request.output);
  if (!job_launcher.only_prints()) check_outputs(with_records({{}, {request.output}}, request.job));
  job_launcher.check_memory(shape, options_for(request.job, layout), request.job);
  return job_launcher.run(rank_arguments(request), layout, request.job, shape, request.output);
}

int run_as_rank(const SolveRequest& request, const RankContext& environment) {
  const JobOptions& job = request.job;
  check_output_name(request.output);
  RankRunner runner(job, environment, launcher::layout_for_ranks(job.layout, environment.size));
  return runner.run([&] {
    const Input a = runner.readable(request.a);
    const Input b = runner.readable(request.b);
    runner.check_files({{a.path, b.path}, {request.output}});
    std::optional<SystemFiles> headers;
    runner.solver().everywhere([&] { headers.emplace(a, b, request); });
    SystemFiles& files = headers.value();
    runner.check_memory(files.shape, options_for(job, runner.layout()));
    prepare_to_read(files.all(), runner, job);
    Outcome outcome = with_scalar(job.precision, files.shape.is_complex, [&]<class T>(T) {
      return solve(runner, system_in<T>(files, request, runner), job, request.output);
    });
    tell_how_read(files.all(), outcome);
    return outcome;
  });
}

int run_as_rank(const BenchRequest& request, const RankContext& environment) {
  const JobOptions& job = request.job;
  check_output_name(request.output);
  RankRunner runner(job, environment, launcher::layout_for_ranks(job.layout, environment.size));
  return runner.run([&] {
    runner.check_files({{}, {request.output}});
    runner.check_memory(random_shape(request.job.method, request.n, request.rows),
                        options_for(job, runner.layout()));
    return job.precision == Precision::single
               ? solve(runner, random_system<float>(request), job, request.output)
               : solve(runner, random_system<double>(request), job, request.output);
  });
}

}  // namespace hotlu::cli
