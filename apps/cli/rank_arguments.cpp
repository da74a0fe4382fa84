// Writes a request as the arguments with which its ranks are started.
#include <fmt/format.h>

#include "apps/cli/command_line.hpp"

namespace hotlu::cli {
namespace {

class Arguments {
 public:
  Arguments(const std::string& command, const JobOptions& job) : words_{command} {
    if (const auto& grid = job.layout.grid)
      add("--grid", fmt::format("{}x{}", grid->rows, grid->cols));
    add("--checksums", job.layout.checksums);
    add("--spares", job.layout.spares);
    add("--workers", job.layout.workers);
    add("--nb", job.nb);
    if (job.recovery == Recovery::stop) add("--recovery", "stop");
    if (job.precision != Precision::full) add("--precision", name_of(job.precision));
    if (job.verify) words_.emplace_back(*job.verify ? "--verify" : "--no-verify");
    for (const std::string& fault : job.faults) add("--fail", fault);
    add("--report", job.report).add("--events", job.events).add("--trace", job.trace);
    add("--checkpoint", job.checkpoint).add("--checkpoint-every", job.checkpoint_every);
    add("--save-factors", job.save_factors).add("--factors", job.factors);
    if (job.ridge > 0) add("--ridge", std::optional(job.ridge));
    flag("--quiet", job.quiet).flag("--keep-slow", job.keeps_slow);
  }

  /// One word, so that neither mpirun nor the parser can take the value for an option.
  Arguments& add(const std::string& option, const std::string& value) {
    if (!value.empty()) words_.push_back(option + '=' + value);
    return *this;
  }

  template <class Number>
  Arguments& add(const std::string& option, std::optional<Number> value) {
    return value ? add(option, fmt::to_string(*value)) : *this;
  }

  Arguments& flag(const std::string& option, bool set) {
    if (set) words_.push_back(option);
    return *this;
  }

  Arguments& random_system(Method method, Index n, Index rows) {
    words_.insert(words_.end(), {"-n", std::to_string(n)});
    add("--method", method == Method::lu ? "" : name_of(method));
    return add("--rows", rows > 0 ? std::optional(rows) : std::nullopt);
  }

  Arguments& conventions(const formats::Conventions& given) {
    if (given.header) words_.emplace_back(*given.header ? "--header" : "--no-header");
    if (given.labels) words_.emplace_back(*given.labels ? "--labels" : "--no-labels");
    if (given.order) add("--order", given.order == formats::Order::rows ? "rows" : "columns");
    return *this;
  }

  /// mpirun takes a lone colon for the start of a second program.
  Arguments& input(const Input& input, const std::string& name_option) {
    if (input.path.empty()) return *this;
    const bool looks_special = input.path == ":" || (input.path[0] == '-' && input.path != "-");
    words_.push_back(looks_special ? "./" + input.path : input.path);
    return add(name_option, input.name);
  }

  Words words() const { return words_; }

 private:
  Words words_;
};

}  // namespace

Words rank_arguments(const SolveRequest& request) {
  const bool is_qr = request.job.method == Method::qr;
  return Arguments(is_qr ? "lstsq" : "solve", request.job)
      .flag("--positive-definite", request.job.method == Method::cholesky)
      .flag("--no-refine", !request.refine)
      .flag("--transpose", request.transpose)
      .flag("--adjoint", request.adjoint)
      .conventions(request.conventions)
      .add("--output", request.output)
      .input(request.a, "--name-a")
      .input(request.b, "--name-b")
      .words();
}

Words rank_arguments(const MultiplyRequest& request) {
  const auto text = [](Complex number) {
    return fmt::format("{}{:+}i", number.real(), number.imag());
  };
  return Arguments("multiply", request.job)
      .flag("--transpose-a", request.transpose_a)
      .flag("--transpose-b", request.transpose_b)
      .conventions(request.conventions)
      .add("--alpha", text(request.alpha))
      .add("--add", request.add.path)
      .add("--name-add", request.add.name)
      .add("--beta", request.add.path.empty() ? "" : text(request.beta))
      .add("--output", request.output)
      .input(request.a, "--name-a")
      .input(request.b, "--name-b")
      .words();
}

Words rank_arguments(const BenchRequest& request) {
  return Arguments("bench", request.job)
      .random_system(request.job.method, request.n, request.rows)
      .add("--output", request.output)
      .words();
}

Words rank_arguments(const HplRequest& request) {
  return Arguments("hpl", request.job).input(request.settings, "--name").words();
}

Words rank_arguments(const TuneRequest& request) {
  return Arguments("tune", request.job)
      .random_system(request.job.method, request.n, request.rows)
      .add("--budget", std::optional(request.budget))
      .words();
}

Words rank_arguments(const SessionRequest& request) {
  return Arguments("session", request.job).add("--channel", request.channel).words();
}

}  // namespace hotlu::cli
