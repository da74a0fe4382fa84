#include "apps/cli/session/operations.hpp"

#include <condition_variable>
#include <thread>

#include "apps/cli/session/function_process.hpp"
#include "apps/formats/matrix_file.hpp"

namespace hotlu::cli {
namespace {

using namespace requests;

constexpr Index kLongestSide = Index{1} << 31;
constexpr Index kMostEntriesRead = Index{1} << 26;

Index number_in(const Json& value, Index least, Index most) {
  const auto number = value.get<Index>();
  if (number < least || number > most)
    throw Error(Status::bad_input, "a size or an index of " + value.dump() + " is out of range");
  return number;
}

Transform transform_in(const Json& object) {
  return static_cast<Transform>(
      number_in(object.at("transform"), 0, static_cast<Index>(Transform::conjugate)));
}

/// Paths travel as lists of bytes, since they need not be UTF-8.
std::string bytes_in(const Json& list) {
  const auto bytes = list.get<std::vector<unsigned char>>();
  return {bytes.begin(), bytes.end()};
}

formats::MatrixFile open_file(const Json& file) {
  formats::Conventions given;
  if (file.contains("header")) given.header = file["header"].get<bool>();
  if (file.contains("labels")) given.labels = file["labels"].get<bool>();
  if (file.contains("order"))
    given.order = file["order"] == "rows" ? formats::Order::rows : formats::Order::columns;
  return formats::MatrixFile::of_any_shape(bytes_in(file.at("path")), file.value("name", ""),
                                           given);
}

Json inspect(const Operation& operation, const Json& request) {
  return Json::parse(operation.runner.on_one_rank([&] {
    const formats::MatrixFile file = open_file(request.at("file"));
    file.require_content();
    return Json{{"shape", {file.rows(), file.cols()}},
                {"complex", file.is_complex()},
                {"vector", file.is_vector()},
                {"warnings", file.warnings()}}
        .dump(-1, ' ', false, Json::error_handler_t::replace);
  }));
}

/// While it lives, the client can cancel the request.
class CancelWatch {
 public:
  CancelWatch(const Operation& operation, std::atomic<bool>& is_cancelled)
      : solver_(operation.runner.solver()), thread_([&, this](const std::stop_token& stop) {
          std::mutex mutex;
          std::unique_lock lock(mutex);
          do {
            stopped_.wait_for(lock, stop, std::chrono::milliseconds(100), [] { return false; });
            if (stop.stop_requested()) return;
          } while (!operation.channel.is_cancelled(operation.id));
          is_cancelled = true;
          Runner::set_cancelled(solver_, true);
        }) {}
  ~CancelWatch() {
    thread_ = {};
    Runner::set_cancelled(solver_, false);
  }
  CancelWatch(const CancelWatch&) = delete;
  CancelWatch& operator=(const CancelWatch&) = delete;

 private:
  Solver& solver_;
  std::condition_variable_any stopped_;
  std::jthread thread_;
};

template <class T>
class Typed : Operation {
 public:
  Typed(const Operation& operation, const Json& request)
      : Operation(operation), request_(request), options_(options_for(job, layout)) {
    options_.method = static_cast<Method>(
        number_in(request.value("method", Json(0)), 0, static_cast<Index>(Method::qr)));
    options_.ridge = request.value("ridge", 0.0);
  }

  Json carry_out(const std::string& name) {
    if (name == "add") return combine<Sum>(1, 2);
    if (name == "multiply") return combine<Multiply>(2, 2);
    if (name == "factor") return factor();
    if (name == "solve") return solve();
    if (name == "read") return read();
    if (name == "estimate") return run(Estimate{object("factors")}, shape(1));
    if (name == "save")
      return run(Save{object("factors"), bytes_in(request_.at("folder"))}, shape(1));
    throw Error(Status::bad_input, "there is no request named " + name);
  }

 private:
  static constexpr bool kIsComplex = !std::is_floating_point_v<T>;

  Name object(const char* field) const { return catalog.require(request_.at(field)); }
  Index side(const char* field) const { return number_in(request_.at(field), 1, kLongestSide); }
  SystemSize shape(Index cols) const {
    if (options_.method != Method::qr)
      return {.n = side("rows"), .nrhs = cols, .is_complex = kIsComplex, .method = options_.method};
    return {.n = side("unknowns"),
            .nrhs = cols,
            .is_complex = kIsComplex,
            .method = Method::qr,
            .rows = side("rows")};
  }

  /// The client's handle holds the new object.
  Name result() {
    const Index handle = request_.at("handle");
    Name name = id.client + '.' + std::to_string(handle);
    catalog.hold(id.client, handle, {name});
    return name;
  }

  void check_memory(const SystemSize& size) {
    constexpr Index kSmall = 1 << 20;  // Entries that are not worth a commit.
    if (size.rows_of_a() * std::max(size.nrhs, size.inner.value_or(size.n)) > kSmall)
      runner.check_memory_left(size, options_);
  }

  Name operand(const Json& given) {
    if (given.contains("object")) return catalog.require(given["object"]);
    Name name = "operand " + std::to_string(inputs_.size());
    if (given.contains("file")) {
      runner.solver().everywhere([&] { inputs_[name] = open_file(given["file"]).matrix<T>(); });
      return name;
    }
    std::vector<std::string> argv{bytes_in(given.at("program"))};
    for (const Json& word : given.at("arguments")) argv.push_back(bytes_in(word));
    const auto process =
        std::make_shared<FunctionProcess>(argv, [this] { return is_cancelled_.load(); });
    inputs_[name] = Generated<T>{
        side("rows"), side("cols"),
        [process](Index row, Index col, Block<T> block) { process->fill(row, col, block); }};
    return name;
  }

  template <class Kind>
  Json combine(Index least_terms, Index most_terms) {
    SystemSize size = shape(side("cols"));
    size.inner = std::is_same_v<Kind, Sum> ? 0 : side("inner");
    check_memory(size);
    const Json& terms = request_.at("terms");
    number_in(terms.size(), least_terms, most_terms);
    Kind kind{{}, options_, result()};
    for (const Json& term : terms) {
      const auto [real, imaginary] = term.at("factor").get<std::pair<double, double>>();
      kind.terms.push_back({operand(term), transform_in(term), {real, imaginary}});
    }
    return run(kind, size);
  }

  Json factor() {
    const Name a = object("a");
    options_.mixed_precision = job.precision == Precision::mixed && options_.method != Method::qr &&
                               request_.value("mixes", true);
    check_memory(shape(1));
    if (request_.contains("folder")) {
      options_.factors = bytes_in(request_["folder"]);
      nb_source_ = NbSource::saved;
    } else {
      nb_source_ = runner.apply_tuning(shape(1), options_);
    }
    return run(Factor{a, options_, result()}, shape(1));
  }

  Json solve() {
    const SolveOptions options{.refine = request_.at("refine"),
                               .transform = transform_in(request_)};
    const Name factors = object("factors");
    return run(Solve{factors, operand(request_.at("b")), options, "X"}, shape(side("cols")));
  }

  /// Only the leader gets the block. If it dies, the next leader reads the block anew.
  Json read() {
    const Name matrix = object("a");
    const Index rows = side("rows");
    const Index cols = number_in(request_.at("cols"), 1, kMostEntriesRead / rows);
    const Index row = request_.at("row");
    const Index col = request_.at("col");
    Solver& solver = runner.solver();
    for (std::string written; written.empty();) {
      std::vector<T> block;
      solver.once([&] {
        block.resize(static_cast<std::size_t>(rows * cols));
        return std::string();
      });
      Runner::read(solver, matrix, row, col,
                   block.empty() ? Block<T>() : Block<T>{block.data(), rows, cols, rows});
      written = solver.once([&] {
        if (!block.empty()) channel.write_data(id, std::as_bytes(std::span(block)));
        return block.empty() ? "" : "yes";
      });
    }
    return Json::object();
  }

  Json run(const requests::Request& request, const SystemSize& size) {
    std::optional<CancelWatch> watch(std::in_place, static_cast<Operation&>(*this), is_cancelled_);
    const Answer<T> answer = Runner::run<T>(runner.solver(), std::move(inputs_), {request});
    watch.reset();
    if (answer.status == Status::evicted) throw Error(answer.status, answer.message);
    catalog.note_kept(answer.kept);
    if (answer.status == Status::solved && !answer.x.empty())
      runner.once([&] { channel.write_data(id, std::as_bytes(std::span(answer.x))); });
    Report report = report_of(answer, size, layout, job, nb_source_);
    report.ridge = options_.ridge;
    return {{"status", answer.status},
            {"message", answer.message},
            {"rough", answer.is_rough},
            {"norm", figure_or_null(answer.norm_a)},
            {"report", to_json(report)}};
  }

  const Json& request_;
  Options options_;
  NbSource nb_source_ = job.nb ? NbSource::flag : NbSource::built_in;
  std::atomic<bool> is_cancelled_ = false;
  Inputs<T> inputs_;
};

}  // namespace

Json carry_out(const Operation& operation, const Json& request) {
  const std::string name = request.at("do");
  if (name == "inspect") return inspect(operation, request);
  return with_scalar(operation.job.precision, request.value("complex", false),
                     [&]<class T>(T) { return Typed<T>(operation, request).carry_out(name); });
}

}  // namespace hotlu::cli
