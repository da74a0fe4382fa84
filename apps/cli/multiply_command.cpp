// `hotlu multiply`: C = X op(A) op(B) + Y C0, from files.
#include <fmt/format.h>

#include "apps/cli/commands.hpp"
#include "apps/cli/formatting.hpp"
#include "apps/cli/job_launcher.hpp"
#include "apps/cli/operand_files.hpp"
#include "apps/cli/rank_runner.hpp"
#include "apps/formats/matrix_file.hpp"
#include "apps/formats/matrix_writer.hpp"
#include "hotlu/detail/requests.hpp"

namespace hotlu::cli {
namespace {

/// The header of an operand's file, and how the operand goes in.
struct OperandFile {
  OperandFile(const Input& input, bool is_transposed, const formats::Conventions& given)
      : file(formats::MatrixFile::of_any_shape(input.path, input.name, given)),
        transposed(is_transposed) {}

  Index rows() const { return transposed ? file.cols() : file.rows(); }
  Index cols() const { return transposed ? file.rows() : file.cols(); }

  std::string described() const {
    return fmt::format("{}{} is {} x {}{}", file.name(), transposed ? ", transposed," : "", rows(),
                       cols(), file.remarks().empty() ? "" : " (" + file.remarks() + ')');
  }

  requests::Term term(const requests::Name& name, Complex factor) const {
    return {name, transposed ? Transform::transpose : Transform::none, factor};
  }

  formats::MatrixFile file;
  bool transposed;
};

struct ProductFiles {
  explicit ProductFiles(const MultiplyRequest& request)
      : a(request.a, request.transpose_a, request.conventions),
        b(request.b, request.transpose_b, request.conventions) {
    // As in NumPy, a vector on the left is a row.
    if (a.file.is_vector() && a.cols() != b.rows() && a.file.rows() == b.rows())
      a.transposed = true;
    if (a.cols() != b.rows()) {
      throw Error(Status::bad_input,
                  fmt::format("the shapes do not fit: {}, and {}", a.described(), b.described()));
    }
    shape = {a.rows(), b.cols(),
             a.file.is_complex() || b.file.is_complex() || request.alpha.imag() != 0, a.cols()};
    if (request.add.path.empty()) return;
    c.emplace(request.add, false, request.conventions);
    c->transposed = c->file.is_vector() && shape.n == 1 && c->file.rows() == shape.nrhs;
    shape.adds_matrix = true;
    if (c->rows() != shape.n || c->cols() != shape.nrhs) {
      throw Error(Status::bad_input,
                  fmt::format("the shapes do not fit: the product is {} x {}, and {}", shape.n,
                              shape.nrhs, c->described()));
    }
    shape.is_complex = shape.is_complex || c->file.is_complex() || request.beta.imag() != 0;
  }

  OperandFile a;
  OperandFile b;
  std::optional<OperandFile> c;
  SystemSize shape;
};

Files files_of(const MultiplyRequest& request) {
  return {{request.a.path, request.b.path, request.add.path}, {request.output}};
}

/// Only the rank that writes C gets all of C. If that rank dies, the next rank reads C anew.
template <class T>
std::string prepare_output(RankRunner& runner, Index rows, Index cols, const std::string& output) {
  constexpr Index kEntriesAtOnce = 1 << 22;
  const Index width = std::max(kEntriesAtOnce / rows, Index{1});
  Solver& solver = runner.solver();
  for (;;) {
    std::vector<T> whole;
    solver.once([&] {
      whole.resize(static_cast<std::size_t>(rows * cols));
      return std::string();
    });
    for (Index col = 0; col < cols; col += width) {
      requests::Runner::read(solver, "C", 0, col,
                             whole.empty() ? Block<T>()
                                           : Block<T>{whole.data() + col * rows, rows,
                                                      std::min(width, cols - col), rows});
    }
    std::string commit_id = runner.on_one_rank([&] {
      return whole.empty() ? ""
                           : formats::prepare_matrix<T>(output, runner.author(),
                                                        {whole.data(), rows, cols, rows});
    });
    if (!commit_id.empty()) return commit_id;
  }
}

template <class T>
Outcome multiply(RankRunner& runner, const ProductFiles& files, const MultiplyRequest& request) {
  const JobOptions& job = request.job;
  const Options options = options_for(job, runner.layout());
  requests::Inputs<T> inputs{{"A", files.a.file.matrix<T>()}, {"B", files.b.file.matrix<T>()}};
  requests::Multiply product{
      {files.a.term("A", 1), files.b.term("B", request.alpha)}, options, "C"};
  if (files.c) {
    inputs["C0"] = files.c->file.matrix<T>();
    product.terms.push_back(files.c->term("C0", request.beta));
  }
  runner.begin_events();
  runner.observer().begin_bar(workload_of(files.shape));
  requests::Answer<T> c = requests::Runner::run<T>(runner.solver(), inputs, {product});
  runner.observer().end_bar();

  Outcome outcome{.output = request.output};
  try {
    if (c.status == Status::solved && !request.output.empty())
      outcome.commit_id =
          prepare_output<T>(runner, files.shape.n, files.shape.nrhs, request.output);
  } catch (const Error& error) {
    std::tie(c.status, c.message) = std::tuple(error.status(), error.what());
  }
  require_reportable(c);
  outcome.status = c.status;
  const NbSource nb_source = job.nb ? NbSource::flag : NbSource::built_in;
  Report report{c, files.shape, runner.layout(), job.recovery, nb_source, c.residual};
  report.verify = job.verifies(options.checksums);
  runner.conclude(outcome, std::move(report));
  return outcome;
}

}  // namespace

int launch_job(MultiplyRequest request) {
  JobLauncher job_launcher(request.job);
  const launcher::Layout layout = job_launcher.choose_layout(request.job);
  check_output_name(request.output);
  SystemSize shape;
  if (!job_launcher.only_prints()) {
    check_outputs(with_records(files_of(request), request.job));
    for (Input* const input : {&request.a, &request.b, &request.add})
      job_launcher.make_readable(*input);
    shape = ProductFiles(request).shape;
    job_launcher.check_memory(shape, options_for(request.job, layout), request.job);
    if (!request.output.empty())
      formats::check_output_size(request.output, shape.n, shape.nrhs, shape.is_complex);
  }
  return job_launcher.run(rank_arguments(request), layout, request.job, shape, request.output);
}

int run_as_rank(const MultiplyRequest& given, const RankContext& environment) {
  const JobOptions& job = given.job;
  check_output_name(given.output);
  RankRunner runner(job, environment, launcher::layout_for_ranks(job.layout, environment.size));
  return runner.run([&] {
    MultiplyRequest request = given;
    for (Input* const input : {&request.a, &request.b, &request.add})
      *input = runner.readable(*input);
    runner.check_files(files_of(request));
    std::optional<ProductFiles> headers;
    runner.solver().everywhere([&] { headers.emplace(request); });
    ProductFiles& files = headers.value();
    runner.check_memory(files.shape, options_for(job, runner.layout()));
    OperandFiles operands{&files.a.file, &files.b.file};
    if (files.c && request.beta != 0.0) operands.push_back(&files.c->file);
    prepare_to_read(operands, runner, job);
    Outcome outcome = files.shape.is_complex ? multiply<Complex>(runner, files, request)
                                             : multiply<double>(runner, files, request);
    tell_how_read(operands, outcome);
    return outcome;
  });
}

}  // namespace hotlu::cli
