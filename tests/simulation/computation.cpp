#include "tests/simulation/computation.hpp"

#include "ft/lu/linear_system.hpp"
#include "ft/product/matrix_product.hpp"
#include "tests/simulation/job.hpp"

namespace hotlu::simulation {
namespace {

using namespace ft;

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

class Computation {
 public:
  Computation(Job& job, Session& session, Rank self)
      : job_(job), scenario_(job.scenario), session_(session), self_(self) {}

  void run() {
    const Index n = scenario_.problem.tiling.n;
    Entries entry = [&](Index row, Index col) { return job_.checker.entry(row, col); };
    if (scenario_.problem.has_fixed_panels)
      entry = [](Index row, Index col) { return of_any_size(0, row, col); };
    const Index rows = scenario_.problem.has_fixed_panels ? scenario_.product_rows : n;
    std::vector<FormedSource<double>> given;
    given.push_back(operand(rows, n, entry, scenario_.transposes_a, scenario_.array_grid));

    std::shared_ptr<StoredMatrix<double>> stored;
    if (scenario_.stores_a) {
      stored = storage(rows, n);
      stored->fill_with_sum(given);
    }
    FormedSource<double> a =
        stored ? FormedSource<double>{MatrixSource(stored->contents())} : std::move(given.front());
    scenario_.problem.has_fixed_panels ? multiply(std::move(a), entry) : solve(std::move(a.source));
    if (!stored) return;
    const Dense<double> back = read(*stored);
    for (Index i = 0; i < rows * n; ++i)
      expect(back.view()(i % rows, i / rows) == entry(i % rows, i / rows),
             "a stored matrix has changed");
  }

 private:
  /// It is `entry` once it is transposed, if that is asked for.
  FormedSource<double> operand(Index rows, Index cols, Entries entry, bool is_transposed,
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
    return {{matrix, scenario_.ranks, scenario_.parities()}, {.is_transposed = is_transposed}};
  }

  Tiling in_rows(Index rows) const { return {rows, 2, scenario_.problem.tiling.process_rows}; }

  std::shared_ptr<StoredMatrix<double>> storage(Index rows, Index cols) {
    Problem problem = scenario_.problem;
    problem.tiling.n = 0;
    problem.further_columns = cols;
    problem.further_nb =
        scenario_.problem.has_fixed_panels ? problem.further_nb : problem.tiling.nb;
    problem.has_fixed_panels = false;
    return std::make_shared<StoredMatrix<double>>(session_, in_rows(rows), problem,
                                                  codelets::Priorities());
  }

  Dense<double> read(StoredMatrix<double>& matrix) {
    MatrixSource<double> source(matrix.contents());
    return session_.commit([&](Attempt& attempt) { return source.gather(attempt); });
  }

  void solve(MatrixSource<double> a) {
    LinearSystem<double> system(
        session_, std::move(a), scenario_.problem, {}, false,
        scenario_.is_mixed ? std::optional(scenario_.problem) : std::nullopt);
    system.factor();
    Solution<double> solution;
    system.solve(job_.checker.right_hand_sides().blocks(), {.refine = scenario_.refines}, solution);
    system.describe(solution);
    job_.checker.check_solution(solution);
  }

  void multiply(FormedSource<double> a, const Entries& of_a) {
    const Index m = scenario_.product_rows;
    const Index k = scenario_.problem.tiling.n;
    const Index n = scenario_.problem.further_columns;
    const Entries of_b = [](Index row, Index col) { return of_any_size(1, row, col); };
    const Entries of_c = [&](Index row, Index col) {
      return scenario_.adds ? scattered(2, row, col) : 0;
    };
    ProductOperands<double> operands{std::move(a), operand(k, n, of_b, scenario_.transposes_b)};
    if (scenario_.adds) operands.c.emplace(operand(m, n, of_c, false));

    const auto result = storage(m, n);
    MatrixProduct<double> product(session_, std::move(operands), in_rows(m), scenario_.problem, {});
    product.compute(*result);
    expect(product.check(*result) < 16, "the product fails its check");
    const Dense<double> c = read(*result);
    // A flipped bit that the checks miss may be much for a small entry, but not for its column.
    const bool has_flips =
        std::ranges::count(scenario_.faults, Fault::Kind::flip, &Fault::kind) > 0;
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
  Session& session_;
  Rank self_;
  Dense<double> array_;
};

}  // namespace

void compute(Job& job, Session& session, Rank self) { Computation(job, session, self).run(); }

}  // namespace hotlu::simulation
