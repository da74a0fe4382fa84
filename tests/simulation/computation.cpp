#include "tests/simulation/computation.hpp"

#include "ft/job/checkpoints.hpp"
#include "ft/job/handover.hpp"
#include "ft/session/archive.hpp"
#include "tests/simulation/job.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;
using namespace requests;

using Entries = std::function<double(Index, Index)>;

/// Between -1 and 1, and the same on every rank.
double scattered(Index matrix, Index row, Index col) {
  return std::sin(static_cast<double>(1 + matrix + 7 * row * row + 131 * col + 17 * row * col));
}

/// Columns span 16 decades. Some are zero, and so are some entries of the others.
double of_any_size(Index matrix, Index row, Index col) {
  return col % 5 == 3 || (row + 2 * col) % 7 == 5
             ? 0
             : scattered(matrix, row, col) * std::pow(100.0, (col * 4) % 9);
}

/// Gives every request the scenario's random sizes.
class ScenarioTuner final : public Tuner {
 public:
  explicit ScenarioTuner(const Scenario& scenario)
      : problem_(scenario.problem), row_block_(scenario.row_block) {}

  void check(const Options& /*options*/, Index /*n*/) const override {}
  Problem problem(const Options& options, Index rows, Index /*n*/, Index /*workers*/,
                  bool /*is_single*/) const override {
    Problem shaped = problem_;
    if (options.method == Method::qr) shaped.tiling = shaped.tiling.with_rows(rows);
    return shaped;
  }
  Problem product(const Options& /*options*/, ProductShape /*shape*/,
                  Index /*workers*/) const override {
    return problem_;
  }
  Problem storage(const Options& /*options*/, Index /*rows*/, Index cols,
                  Index /*nb*/) const override {
    Problem stored = problem_;
    stored.kind = ProblemKind::storage;
    stored.tiling.n = 0;
    stored.further_columns = cols;
    if (problem_.kind != ProblemKind::product) stored.further_nb = problem_.tiling.nb;
    return stored;
  }
  Tiling rows(const Options& /*options*/, Index count) const override {
    return {count, row_block_, problem_.tiling.process_rows};
  }

 private:
  Problem problem_;
  Index row_block_;
};

class Computation {
 public:
  Computation(Job& job, Session& session, Rank self)
      : job_(job),
        scenario_(job.scenario),
        self_(self),
        tuner_(scenario_),
        member_{session, tuner_, scenario_.ranks, job.process(self).disk()},
        options_{.grid = {static_cast<int>(scenario_.problem.tiling.process_rows),
                          static_cast<int>(scenario_.problem.tiling.group_width)},
                 .checksums = static_cast<int>(scenario_.problem.checksums()),
                 .estimate_condition = false,
                 .mixed_precision = scenario_.is_mixed,
                 .checkpoint = scenario_.folders.checkpoint,
                 .checkpoint_every = scenario_.folders.checkpoint_every,
                 .save_factors = scenario_.folders.save_factors,
                 .factors = scenario_.folders.factors,
                 .method = job.story.method,
                 .ridge = scenario_.ridge},
        process_(job.process(self)) {
    process_.member = &member_;
    if (scenario_.is_open) member_.history = [this] { return pack(Index{step_}); };
  }
  ~Computation() { process_.member = nullptr; }
  Computation(const Computation&) = delete;
  Computation& operator=(const Computation&) = delete;

  void run() {
    const bool is_product = scenario_.problem.kind == ProblemKind::product;
    const Index n = job_.checker.cols();
    // The upper triangle of a Cholesky factorization's A must play no part.
    Entries entry = [&](Index row, Index col) {
      return job_.story.method == Method::cholesky && row < col ? 1e9
                                                                : job_.checker.entry(row, col);
    };
    if (is_product) entry = [](Index row, Index col) { return of_any_size(0, row, col); };
    const Index rows = is_product ? scenario_.product_rows : job_.checker.rows();
    Term a = operand("A", rows, n, entry, scenario_.transposes_a, scenario_.array_grid);
    if (scenario_.stores_a)
      list_.emplace_back(Sum{{std::exchange(a, {"stored A"})}, options_, "stored A"});

    is_product ? multiply(a, entry) : solve(a.matrix);
    job_.story.saved_step.reset();
    Checkpoints(state_, member_).remove_latest_checkpoint();
    if (!scenario_.stores_a) return;
    const Dense<double> back = read("stored A");
    for (Index i = 0; i < rows * n; ++i)
      expect(back.view()(i % rows, i / rows) == entry(i % rows, i / rows),
             "a stored matrix has changed");
  }

 private:
  /// Adds an input. The term has the entries `entry`, whether or not the input is transposed.
  Term operand(const Name& name, Index rows, Index cols, Entries entry, bool is_transposed,
               std::optional<Grid> grid = {}) {
    if (is_transposed) {
      std::swap(rows, cols);
      entry = [entry](Index row, Index col) { return entry(col, row); };
    }
    Matrix<double> matrix =
        Generated<double>{rows, cols, [entry](Index row, Index col, Block<double> block) {
                            for (Index j = 0; j < block.cols; ++j) {
                              for (Index i = 0; i < block.rows; ++i)
                                block(i, j) = entry(row + i, col + j);
                            }
                          }};
    if (grid) {
      const BlockCyclicAxis down{rows, 2, grid->rows, 0};
      const BlockCyclicAxis across{cols, 3, grid->cols, 0};
      const Index row = self_.value / grid->cols;
      const Index col = self_.value % grid->cols;
      if (row < grid->rows) array_ = {down.count(row), across.count(col)};
      for (Index j = 0; j < array_.cols; ++j) {
        for (Index i = 0; i < array_.rows; ++i)
          array_.view()(i, j) = entry(down.to_global(row, i), across.to_global(col, j));
      }
      matrix = BlockCyclic<double>{rows,       cols, 2, 3, *grid, true, 0, 0, array_.values.data(),
                                   array_.rows};
    }
    inputs_[name] = matrix;
    return {name, is_transposed ? Transform::transpose : Transform::none};
  }

  Solution<double> run_list() {
    begin<double>(state_, member_, inputs_, list_);
    if (self_.value >= scenario_.ranks) {
      const auto handover = unpack<Handover>(member_.session.await_handover());
      take_over(state_, member_, handover);
      step_ = unpack<Index>(to_buffer<std::byte>(handover.history));
    }
    for (; !state_.requests.empty(); ++step_) {
      advance(state_, member_);
      if (scenario_.stops_at_commits && state_.outcome.status != Status::evicted)
        stop_and_go_on(step_);
    }
    Solution<double> answer = take_answer<double>(state_, member_);
    if (answer.status != Status::solved) throw Error(answer.status, answer.message);
    job_.checker.check_resumption(answer);
    return answer;
  }

  // Only the inputs, the whole columns and the parities of arrays outlive this.
  void stop_and_go_on(Index step) {
    const std::vector<std::byte> bytes = encode(std::exchange(state_, {}));
    job_.checker.compare_state(self_, step, bytes);
    Holdings<double>& held = member_.holdings<double>();
    if (!scenario_.array_grid) held = {std::move(held.inputs), std::move(held.columns)};
    state_ = decode_state(bytes);
  }

  Dense<double> read(const Name& name) {
    MatrixSource<double> source(stored_matrix<double>(state_, name));
    return member_.session.commit([&](Attempt& attempt) { return gather(attempt, source); });
  }

  void solve(const Name& a) {
    inputs_["B"] = job_.checker.right_hand_sides().blocks();
    list_.emplace_back(Factor{a, options_, "factors"});
    const Transform transform = scenario_.is_transposed ? Transform::transpose : Transform::none;
    list_.emplace_back(
        Solve{"factors", "B", {.refine = scenario_.refines, .transform = transform}, "X"});
    job_.checker.check_solution(run_list());
  }

  void multiply(const Term& a, const Entries& of_a) {
    const Index m = scenario_.product_rows;
    const Index k = scenario_.problem.tiling.n;
    const Index n = scenario_.problem.further_columns;
    const Entries of_b = [](Index row, Index col) { return of_any_size(1, row, col); };
    const Entries of_c = [&](Index row, Index col) {
      return scenario_.adds ? scattered(2, row, col) : 0;
    };
    Multiply product{{a, operand("B", k, n, of_b, scenario_.transposes_b)}, options_, "C"};
    if (scenario_.adds) product.terms.push_back(operand("C0", m, n, of_c, false));
    list_.emplace_back(product);
    run_list();
    const Dense<double> c = read("C");
    // A flipped bit that the checks miss may be much for a small entry, but not for its column.
    const bool has_flips = job_.story.has_flips;
    for (Index col = 0; col < n; ++col) {
      long double largest_error = 0;
      long double largest_size = 0;
      for (Index row = 0; row < m; ++row) {
        long double sum = of_c(row, col);
        long double size = std::abs(sum);
        for (Index i = 0; i < k; ++i) {
          const long double term = kernels::wide_product(of_a(row, i), of_b(i, col));
          sum += term;
          size += std::abs(term);
        }
        const long double error = std::abs(c.view()(row, col) - sum);
        expect(has_flips || error <= static_cast<double>(k + 2) * kernels::kEpsilon<double> * size,
               "an entry of the product is wrong");
        largest_error = std::max(largest_error, error);
        largest_size = std::max(largest_size, size);
      }
      expect(largest_error <= 1e-13 * largest_size, "a column of the product is wrong");
    }
  }

  Job& job_;
  const Scenario& scenario_;
  Rank self_;
  ScenarioTuner tuner_;
  Member member_;
  JobState state_;
  Options options_;
  SimulatedRank& process_;
  Inputs<double> inputs_;
  std::vector<Request> list_;
  Dense<double> array_;
  Index step_ = 0;
};

}  // namespace

void compute(Job& job, Session& session, Rank self) { Computation(job, session, self).run(); }

}  // namespace hotlu::simulation
