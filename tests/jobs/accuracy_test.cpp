// Answers are held against LAPACK's on the same system.
#include <fmt/core.h>

#include <cmath>

#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Accuracy : public Job {
 protected:
  /// Solves for `exact` with A in `file`. The error may be `factor` times LAPACK's, or 1e-13.
  template <class T>
  Ended expect_like_lapack(const std::string& file, const Dense<T>& exact,
                           const std::string& options, double factor = 10) {
    const Dense<T> a = read_matrix<T>(file);
    const Dense<T> b = product(a, exact);
    save(folder, "b.npy", b);
    Ended ended = run(command("solve") + Words{file} + words("b.npy " + options + records), folder);
    EXPECT_EQ(ended.status, 0) << ended;
    if (ended.status != 0) return ended;

    const Lapack<T> lapack = lapack_solve(a, b);
    const double error = error_of(read_matrix<T>(folder / "x.npy"), exact);
    const double lapack_error = error_of(lapack.x, exact);
    const double rcond = report()["rcond"].number();
    fmt::print("error {:.1e} (LAPACK {:.1e}), rcond {:.1e} ({:.1e}), bound {:.1e}: {}\n", error,
               lapack_error, rcond, lapack.rcond, report()["error_bound"].number(), options);
    EXPECT_LE(error, std::max(factor * lapack_error, 1e-13)) << ended;
    EXPECT_LT(report()["residual"].number(), 16) << ended;
    EXPECT_LE(std::abs(std::log10(rcond / lapack.rcond)), 1) << ended;
    const double bound = report()["error_bound"].number();
    EXPECT_LE(error, 3 * bound) << ended;
    EXPECT_EQ(count_of(ended.errors, "no correct digits"), bound >= 0.1 ? 1 : 0) << ended;
    EXPECT_THAT(folder.read("report.json"), HasSubstr(R"("refactored": false)"));
    return ended;
  }
};

constexpr const char* public_matrices[] = {"west0067", "west0479", "olm500",   "reorientation_1",
                                           "orsirr_1", "bcsstk03", "gr_30_30", "fs1831"};

class PublicMatrix : public Accuracy, public ::testing::WithParamInterface<int> {};

TEST_P(PublicMatrix, SolvesThroughAKill) {
  const auto file = public_data(fmt::format("matrices/{}.mtx", public_matrices[GetParam()]));
  if (!file) GTEST_SKIP() << "the public matrices are absent";
  const Index n = read_matrix<double>(*file).rows;
  const Dense<double> ones{n, 1, std::vector(static_cast<std::size_t>(n), 1.0)};
  const Grid grids[] = {{1, 2}, {2, 2}, {2, 3}, {4, 2}, {8, 1}};
  for (int i = 0; i < (thorough() ? 5 : 1); ++i) {
    const Grid grid = grids[(GetParam() + i) % 5];
    const int victim = (GetParam() + i) % (grid.rows * grid.cols);
    expect_like_lapack(*file, ones,
                       fmt::format("--grid {}x{} --nb {} --fail kill:rank={},step=5", grid.rows,
                                   grid.cols, n / 11, victim));
    EXPECT_THAT(lost_ranks(), ElementsAre(victim));
  }
  if (thorough()) expect_like_lapack(*file, ones, "--grid 2x2");
}

INSTANTIATE_TEST_SUITE_P(, PublicMatrix, ::testing::Range(0, 8),
                         [](const auto& test) { return public_matrices[test.param]; });

TEST_F(Accuracy, APublicComplexMatrixSolvesThroughAKill) {
  const auto file = public_data("matrices/young1c.mtx");
  if (!file) GTEST_SKIP() << "the public matrices are absent";
  expect_like_lapack(*file, random_matrix<Complex>(841, 1, 1),
                     "--grid 2x2 --nb 64 --fail kill:rank=1,step=6");
  EXPECT_THAT(lost_ranks(), ElementsAre(1));
}

// Generated matrices of the public ones' kinds, which need no download.
constexpr Index side = 12, order = side * side;

/// The same value, from -1 to 1, each time that it is asked for.
double random_entry(Index i, Index j) {
  static const Dense<double> values = random_matrix<double>(order, order, 7);
  return values.view()(i, j);
}

bool are_neighbours(Index i, Index j) {
  return std::abs(i / side - j / side) + std::abs(i % side - j % side) == 1;
}

/// A flowsheet, as west0479: sparse, with a zero diagonal, and rows and columns in their own units.
double zero_diagonal(Index i, Index j) {
  const double scale = std::pow(10, 3 * random_entry(i, i) + 2 * random_entry(j, 0));
  if (j == (5 * i + 7) % order) return scale;
  return i != j && std::abs(random_entry(j, i)) < 0.02 ? scale * random_entry(i, j) : 0;
}

/// Constrained optimization, as reorientation_1: symmetric and indefinite, with a block of zeros.
double saddle_point(Index i, Index j) {
  constexpr Index unknowns = 96;
  if (i < j) std::swap(i, j);
  if (i < unknowns) return i == j ? std::pow(10, 5 * random_entry(i, i)) : 0;
  const Index offset = j - 2 * (i - unknowns);
  return j < unknowns && offset >= 0 && offset < 4 ? random_entry(i, j) : 0;
}

/// A beam, as bcsstk03: positive definite, with a condition that grows as N^4.
double stiffness(Index i, Index j) {
  const Index distance = std::abs(i - j);
  return distance == 0 ? 6e9 : distance == 1 ? -4e9 : distance == 2 ? 1e9 : 0;
}

/// Flow on a mesh, as orsirr_1 and olm500: banded, unsymmetric and far from diagonally dominant.
double convection(Index i, Index j) {
  if (!are_neighbours(i, j)) return i == j ? 4 : 0;
  return -1 + (j > i ? 50 : -50) * (2 + random_entry(i, i));
}

/// Chemical kinetics, as fs_183_1: a column is a species, and their rates span twelve decades.
double kinetics(Index i, Index j) {
  const double rate = std::pow(10, 6 * random_entry(j, j));
  if (i == j) return -rate;
  return std::abs(random_entry(j, i)) < 0.04 ? rate * std::pow(10, 8 * random_entry(i, j) - 8) : 0;
}

/// Acoustics, as young1c: complex symmetric and indefinite, with an absorbing edge.
Complex helmholtz(Index i, Index j) {
  if (i == j) return {2.9, i < side ? -1.0 : 0.0};
  return are_neighbours(i, j) ? -1.0 : 0.0;
}

class GeneratedMatrix : public Accuracy {
 protected:
  template <class T>
  void expect_solved_through_a_kill(T (*entry)(Index, Index), const std::string& grid, int victim) {
    save(folder, "a.npy", matrix_of<T>(order, order, entry));
    expect_like_lapack(folder / "a.npy", random_matrix<T>(order, 1, 1),
                       fmt::format("--grid {} --nb 13 --fail kill:rank={},step=5", grid, victim));
    EXPECT_THAT(lost_ranks(), ElementsAre(victim));
  }
};

TEST_F(GeneratedMatrix, ZeroDiagonal) { expect_solved_through_a_kill(zero_diagonal, "2x2", 0); }
TEST_F(GeneratedMatrix, SaddlePoint) { expect_solved_through_a_kill(saddle_point, "1x2", 1); }
TEST_F(GeneratedMatrix, Stiffness) { expect_solved_through_a_kill(stiffness, "2x3", 4); }
TEST_F(GeneratedMatrix, Convection) { expect_solved_through_a_kill(convection, "1x2", 0); }
TEST_F(GeneratedMatrix, Kinetics) { expect_solved_through_a_kill(kinetics, "1x4", 2); }
TEST_F(GeneratedMatrix, Helmholtz) { expect_solved_through_a_kill(helmholtz, "2x2", 3); }

TEST_F(Accuracy, ComplexWithSeveralRightHandSidesAndChecksums) {
  save(folder, "a.npy", random_matrix<Complex>(150, 150, 1));
  expect_like_lapack(folder / "a.npy", random_matrix<Complex>(150, 3, 2),
                     "--grid 2x2 --checksums 2 --nb 16 --fail kill:rank=0,step=4 "
                     "--fail kill:rank=3,step=4");
  EXPECT_EQ(lost_ranks().size(), 2);
}

TEST_F(Accuracy, MoreRightHandSidesThanRows) {
  save(folder, "a.npy", random_matrix<double>(100, 100, 1));
  expect_like_lapack(folder / "a.npy", random_matrix<double>(100, 130, 2),
                     "--grid 2x2 --nb 16 --fail kill:rank=2,phase=solve");
  EXPECT_EQ(report()["nrhs"].number(), 130);
}

TEST_F(Accuracy, ColumnsOverTwelveDecadesNeedNoRefinement) {
  constexpr Index n = 240;
  Dense<double> a = random_matrix<double>(n, n, 1), x = random_matrix<double>(n, 1, 2);
  const Dense<double> exponents = random_matrix<double>(n, 1, 3);
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    a.values[i] *= std::pow(10, 6 * exponents.values[i / n]);
  }
  save(folder, "a.npy", a);
  const char* options = "--grid 1x4 --nb 16 --no-refine --fail kill:rank=1,step=3";
  expect_like_lapack(folder / "a.npy", x, options, 100);
  // Now every column has the same share in b.
  for (std::size_t i = 0; i < n; ++i) x.values[i] /= std::pow(10, 6 * exponents.values[i]);
  expect_like_lapack(folder / "a.npy", x, options, 100);
  EXPECT_EQ(report()["refinements"].number(), 0);
}

TEST_F(Accuracy, AHilbertMatrixEarnsAWarning) {
  Dense<double> hilbert{14, 14, {}};
  for (int col = 0; col < 14; ++col) {
    for (int row = 0; row < 14; ++row) hilbert.values.push_back(1.0 / (row + col + 1));
  }
  save(folder, "a.npy", hilbert);
  const Ended ended = hotlu("solve a.npy --grid 1x2 --nb 4");
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(count_of(ended.errors, "no correct digits"), 1) << ended;
}

TEST_F(Accuracy, AnAnswerThatFailsTheCheckIsNotWritten) {
  // Wilkinson's matrix, on which partial pivoting doubles the last column at every step.
  constexpr Index n = 100;
  Dense<double> a{n, n, {}};
  for (Index col = 0; col < n; ++col) {
    for (Index row = 0; row < n; ++row) {
      a.values.push_back(row == col || col == n - 1 ? 1 : row > col ? -1 : 0);
    }
  }
  save(folder, "a.npy", a);
  save(folder, "b.npy", random_matrix<double>(n, 1, 1));
  const Ended ended = hotlu("solve a.npy b.npy --no-refine --grid 1x2" + records);
  ASSERT_EQ(ended.status, 1) << ended;
  EXPECT_EQ(report()["status"].text(), "inaccurate");
  EXPECT_GT(report()["residual"].number(), 16);
  EXPECT_THAT(ended.errors, HasSubstr("pivot growth of 6.3e+29"));
  EXPECT_FALSE(folder.has("x.npy"));
}

TEST_F(Accuracy, WithoutBTheAnswerIsOnes) {
  save(folder, "a.npy", random_matrix<double>(50, 50, 1));
  const Ended ended = hotlu("solve a.npy -o x.mtx");
  ASSERT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(ended.errors, "");
  EXPECT_THAT(folder.read("x.mtx"), HasSubstr("%%MatrixMarket matrix array real general"));
  EXPECT_LT(error_of(read_matrix<double>(folder / "x.mtx"), {50, 1, std::vector(50, 1.0)}), 1e-12);
}

TEST_F(Accuracy, ARealMatrixTakesAComplexRightHandSide) {
  folder.write("a.txt", "0 2\n4 0\n");
  save<Complex>(folder, "b.npy", {2, 1, {{2, 4}, {0, 8}}});
  const Ended ended = hotlu("solve a.txt b.npy -o x.npy --checksums 0");
  ASSERT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(read_matrix<Complex>(folder / "x.npy").values,
              ElementsAre(Complex(0, 2), Complex(1, 2)));
}

TEST_F(Accuracy, BenchPrintsTheNormsThatHplPrints) {
  for (const std::string options : {"", "--grid 2x2 --nb 64 --fail kill:rank=1,step=7"}) {
    const Ended ended = hotlu("bench -n 1000 " + options);
    EXPECT_EQ(ended.status, 0) << ended;
    EXPECT_THAT(ended.output, HasSubstr("||A||_oo   262.773468\n||b||_oo   0.499776\n"
                                        "||x||_oo   11.351297\n||x||_1    2619.625251\n"));
  }
}

TEST_F(Accuracy, AnyOrderFitsAnyGrid) {
  EXPECT_TRUE(benches(1, "--grid 1x1 --checksums 0"));
  EXPECT_TRUE(benches(1, "--grid 2x2 --fail kill:rank=0,step=0"));
  EXPECT_TRUE(benches(7, "--grid 1x2 --nb 32 --fail kill:rank=0,phase=solve"));
  EXPECT_TRUE(benches(13, "--grid 2x1 --nb 1 --fail kill:rank=1,step=6"));
  // Ragged tiles and a ragged last group; then fewer tile columns than slots.
  EXPECT_TRUE(benches(101, "--grid 2x3 --nb 16 --fail kill:rank=1,step=6"));
  EXPECT_TRUE(benches(40, "--grid 1x5 --nb 16 --fail kill:rank=2,step=1"));
}

}  // namespace
}  // namespace hotlu::test
