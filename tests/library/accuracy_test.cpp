// A survived failure changes neither the verdict nor the accuracy, on systems drawn from seeds.
// With HOTLU_TEST_ALL set there are ten times as many.
#include <gmock/gmock.h>

#include <cstdlib>
#include <numeric>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

constexpr Index n = 40;
constexpr int kRanks = 6;
const unsigned kSeeds = std::getenv("HOTLU_TEST_ALL") != nullptr ? 600 : 60;

class Draw {
 public:
  explicit Draw(unsigned seed) : random_(seed) {}

  int below(int limit) { return static_cast<int>(random_() % static_cast<unsigned>(limit)); }
  double unit() { return std::uniform_real_distribution<double>(-1, 1)(random_); }
  template <class T>
  T entry() {
    if constexpr (std::is_same_v<T, Complex>) return Complex{unit(), unit()};
    return unit();
  }
  /// Factors that span none or one of several numbers of decades.
  Dense<double> scales(bool spans) {
    const double decades = spans ? std::array{6, 20, 40, 100}.at(random_() % 4) : 0;
    Dense<double> scales{n, 1};
    for (double& scale : scales.values) scale = std::pow(10, decades / 2 * unit());
    return scales;
  }
  std::vector<Index> permutation() {
    std::vector<Index> order(n);
    std::iota(order.begin(), order.end(), 0);
    if (below(2) == 0) std::ranges::shuffle(order, random_);
    return order;
  }

 private:
  std::mt19937 random_;
};

enum class Pattern { dense, banded, triangular, scattered, diagonal };

/// Well conditioned, and but for the dense one diagonally dominant.
template <class T>
Dense<T> core_matrix(Pattern pattern, Draw& draw) {
  Dense<T> g{n, n};
  for (Index i = 0; i < n; ++i) {
    double sum = 0;
    for (Index j = 0; j < n; ++j) {
      const std::array has{true, std::abs(i - j) <= 2, j < i, draw.below(n) == 0, false};
      if (has.at(static_cast<std::size_t>(pattern))) sum += std::abs(g(i, j) = draw.entry<T>());
    }
    if (pattern != Pattern::dense) g(i, i) = 0.5 + 1.5 * sum;
  }
  return g;
}

/// By Gauss-Jordan elimination in extended precision.
template <class T>
Dense<double> magnitudes_of_inverse(const Dense<T>& g) {
  Dense<std::complex<long double>> a{n, n, {g.values.begin(), g.values.end()}};
  for (Index k = 0; k < n; ++k) {
    const auto pivot = std::exchange(a(k, k), 1);
    for (Index j = 0; j < n; ++j) a(k, j) /= pivot;
    for (Index i = 0; i < n; ++i) {
      if (i == k) continue;
      const auto factor = std::exchange(a(i, k), 0);
      for (Index j = 0; j < n; ++j) a(i, j) -= factor * a(k, j);
    }
  }
  Dense<double> sizes{n, n};
  std::ranges::transform(a.values, sizes.values.begin(),
                         [](auto entry) { return static_cast<double>(std::abs(entry)); });
  return sizes;
}

/// A = P D1 G D2 and x = inv(D2) D3 y, where each D is the identity or spans many decades.
template <class T>
struct ScaledSystem {
  ScaledSystem(Pattern pattern, Draw& draw) : b{n, draw.below(4) == 0 ? 10 : 1} {
    const Dense<T> g = core_matrix<T>(pattern, draw);
    const Dense<double> inverse = magnitudes_of_inverse(g);
    const Dense<double> rows = draw.scales(draw.below(2) == 0);
    const Dense<double> columns = draw.scales(has_scaled_columns = draw.below(2) == 0);
    const Dense<double> unknowns = draw.scales(draw.below(2) == 0);
    const std::vector<Index> order = draw.permutation();
    const bool is_sparse = draw.below(3) == 0;

    for (Index col = 0; col < b.cols; ++col) {
      Dense<double> terms{n, 1};
      for (Index j = 0; j < n; ++j) {
        const T y = is_sparse && draw.below(8) > 0 ? 0 : draw.entry<T>() * unknowns(j, 0);
        x(j, col) = y / columns(j, 0);
        for (Index i = 0; const Index row : order) {
          a(row, j) = rows(i, 0) * g(i, j) * columns(j, 0);
          b(row, col) += a(row, j) * x(j, col);
          terms(i, 0) += std::abs(g(i, j) * y);
          ++i;
        }
      }
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; ++i) doubt(j, col) += inverse(j, i) * terms(i, 0) / columns(j, 0);
      }
    }
  }

  Dense<T> a{n, n};
  Dense<T> b;
  Dense<T> x{n, b.cols};
  /// |inv(A)| |A| |x|: how far each entry of x moves when the data moves by its own size.
  Dense<double> doubt{n, b.cols};
  bool has_scaled_columns = false;
};

struct Trial {
  explicit Trial(Draw& draw) {
    const std::array<Options, 3> layouts{
        {{.grid = {1, 4}}, {.grid = {2, 2}}, {.grid = {1, 3}, .checksums = 2}}};
    options = layouts.at(static_cast<std::size_t>(draw.below(3)));
    options.nb = 1 + draw.below(8);
    options.recovery = draw.below(4) == 0 ? Recovery::stop : Recovery::hot;
    const int victim = draw.below(options.grid.rows * options.grid.cols);
    setup.faults = {"wipe:rank=" + std::to_string(victim) +
                    ",step=" + std::to_string(draw.below(static_cast<int>(n / options.nb)))};
  }

  /// The solutions with the failure and without.
  template <class T>
  std::array<Solution<T>, 2> run(const Dense<T>& a, const Dense<T>& b, bool refine) const {
    Solver solver(MPI_COMM_WORLD, setup);
    std::array<Solution<T>, 2> solutions;
    for (Solution<T>& solution : solutions) {
      solution = {solver.factor(a.generated(), options)};
      if (solution.status == Status::solved)
        solution = solver.solve(b.generated(), {.refine = refine});
    }
    EXPECT_EQ(solutions[0].failures.size(), 1);
    EXPECT_EQ(solutions[1].failures.size(), 0);
    EXPECT_FALSE(solutions[1].refactored);
    return solutions;
  }

  Options options;
  Setup setup{.workers = 1};
};

template <class T>
void expect_the_same_answer(unsigned seed) {
  SCOPED_TRACE("seed " + std::to_string(seed));
  Draw draw(seed);
  const auto pattern = static_cast<Pattern>(seed % 5);
  const ScaledSystem<T> system(pattern, draw);
  const bool refine = draw.below(4) > 0;
  const auto [failed, calm] = Trial(draw).run(system.a, system.b, refine);
  ASSERT_EQ(failed.status, Status::solved) << failed.message;
  ASSERT_EQ(calm.status, Status::solved) << calm.message;
  ASSERT_EQ(calm.backward_error.has_value(), refine);

  // Scaled columns of a sparse matrix mislead the scaling of its rows, as they do LAPACK's.
  if (pattern == Pattern::dense || !system.has_scaled_columns) {
    EXPECT_FALSE(failed.refactored);
  }
  if (failed.refactored) {
    EXPECT_EQ(failed.x, calm.x);
    return;
  }
  EXPECT_LT(failed.backward_error.value(), refine ? 1e-14 : 1e-13);
  for (Index col = 0; col < system.b.cols; ++col) {
    double error = 0;
    double size = 0;
    for (Index i = 0; i < n; ++i) {
      const auto at = static_cast<std::size_t>(i + col * n);
      const double tolerance = 1e-13 * system.doubt(i, col);
      ASSERT_LE(std::abs(failed.x[at] - system.x(i, col)), tolerance) << "entry " << i;
      ASSERT_LE(refine ? std::abs(failed.x[at] - calm.x[at]) : 0, tolerance) << "entry " << i;
      error = std::max(error, std::abs(failed.x[at] - system.x(i, col)));
      size = std::max(size, std::abs(failed.x[at]));
    }
    EXPECT_LE(error, 3 * failed.error_bound.value() * size);
  }
}

TEST(Accuracy, AFailureLeavesEveryEntryOfAScaledSystemAsItWas) {
  on_ranks(kRanks, {}, [](int) {
    for (unsigned seed = 0; seed < kSeeds; ++seed)
      seed % 7 == 6 ? expect_the_same_answer<Complex>(seed) : expect_the_same_answer<double>(seed);
  });
}

// Small integers, and a row or a column that is a sum of others. Rounding decides whether a pivot
// is exactly zero.
TEST(Accuracy, AFailureLeavesTheVerdictOnASingularMatrixAsItWas) {
  on_ranks(kRanks, {}, [](int) {
    std::map<Status, int> verdicts;
    for (unsigned seed = 0; seed < kSeeds / 2; ++seed) {
      SCOPED_TRACE("seed " + std::to_string(seed));
      Draw draw(seed);
      Dense<double> a = core_matrix<double>(static_cast<Pattern>(seed % 3), draw);
      for (double& entry : a.values) entry = std::round(9 * entry);
      const int first = draw.below(n - 2);
      for (Index j = 0; j < n; ++j) {
        const auto at = [&](Index i) -> double& { return seed % 2 == 0 ? a(i, j) : a(j, i); };
        at(first + 2) = at(first) + (seed % 4 < 2 ? at(first + 1) : 0);
      }
      const auto [failed, calm] = Trial(draw).run(a, random_matrix<double>(n, 1, seed), true);
      EXPECT_EQ(failed.status, calm.status);
      EXPECT_EQ(failed.message, calm.message);
      EXPECT_EQ(failed.x, calm.x);
      EXPECT_TRUE(failed.refactored);
      if (calm.status == Status::solved) {
        EXPECT_TRUE(calm.nearly_singular);
        EXPECT_THAT(calm.warning, testing::HasSubstr("singular to working precision"));
      }
      ++verdicts[calm.status];
    }
    EXPECT_GT(verdicts[Status::solved], 0);
    EXPECT_GT(verdicts[Status::singular], 0);
  });
}

}  // namespace
}  // namespace hotlu::test
