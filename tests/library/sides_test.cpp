// Solves and residuals with any number of right-hand sides, on any grid.
#include <gmock/gmock.h>
#include <sys/resource.h>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

template <class T>
Solution<T> solve(Solver& solver, const System<T>& system, const Options& options,
                  bool refine = false) {
  const Result factored = solver.factor(system.a.generated(), options);
  EXPECT_EQ(factored.status, Status::solved) << factored.message;
  return solver.solve(system.b.generated(), {.refine = refine});
}

template <class T>
double error_of(const Solution<T>& solution, const Dense<T>& exact) {
  double worst = 0;
  for (Index col = 0; col < exact.cols; ++col) {
    double error = 0;
    double size = 0;
    for (Index row = 0; row < exact.rows; ++row) {
      const T entry = solution.x.at(static_cast<std::size_t>(row + col * exact.rows));
      error = std::max(error, std::abs(entry - exact(row, col)));
      size = std::max(size, std::abs(entry));
    }
    worst = std::max(worst, error / size);
  }
  return worst;
}

// Refinement would hide a wrong solve, so there is none. The estimate of the condition takes the
// same turns on every grid only if the adjoint solves are right.
template <class T>
void expect_the_same_on_every_grid(Solver& solver, Index sides) {
  const System<T> system(53, sides);
  const double rcond = solve(solver, system, {.checksums = 0, .nb = 53}).rcond.value();
  for (const Grid grid : {Grid{1, 5}, Grid{2, 2}, Grid{3, 1}, Grid{2, 3}, Grid{6, 1}}) {
    SCOPED_TRACE(testing::Message() << sides << " on " << grid.rows << 'x' << grid.cols);
    const int checksums = grid.rows * grid.cols < 6 ? 1 : 0;
    const Solution<T> solution = solve(solver, system, {grid, checksums, 3});
    system.expect_solved_by(solution);
    EXPECT_EQ(solution.refinements, 0);
    EXPECT_NEAR(solution.rcond.value() / rcond, 1, 1e-9);
    EXPECT_LE(error_of(solution, system.x), solution.error_bound.value());
    EXPECT_LT(solution.error_bound.value(), 1e-10);
  }
}

TEST(Sides, AnyNumberIsSolvedForOnAnyGrid) {
  on_ranks(6, {}, [](int) {
    Solver solver(MPI_COMM_WORLD, {.workers = 2});
    for (const Index sides : {1, 9, 200}) expect_the_same_on_every_grid<double>(solver, sides);
    expect_the_same_on_every_grid<Complex>(solver, 40);
  });
}

TEST(Sides, SlotsThatHaveChangedPlacesSolveAsWell) {
  on_ranks(8, {}, [](int) {
    Solver solver(MPI_COMM_WORLD,
                  {.workers = 1, .faults = {"wipe:rank=1,step=4", "wipe:rank=4,step=13"}});
    const System<double> system(61, 100);
    const Options options{.grid = {2, 3}, .nb = 3};
    const Solution<double> failed = solve(solver, system, options);
    system.expect_solved_by(failed);
    EXPECT_EQ(failed.failures.size(), 2);
    EXPECT_FALSE(failed.refactored);
    EXPECT_NEAR(failed.rcond.value() / solve(solver, system, options).rcond.value(), 1, 1e-9);
  });
}

TEST(Sides, ThousandsAreRefinedThroughAKill) {
  on_ranks(4, {0}, [](int) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1, .faults = {"kill:rank=0,phase=solve"}});
    const System<double> system(20, 2500);
    const Solution<double> solution = solve(solver, system, {.grid = {1, 2}, .nb = 4}, true);
    system.expect_solved_by(solution);
    EXPECT_LT(solution.backward_error.value(), 4e-15);
  });
}

TEST(Sides, RanksThatDisagreeOnTheirNumberAreRefused) {
  on_ranks(3, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const Solution<double> solution =
        solve(solver, System<double>(10, rank == 2 ? 30 : 2), {.grid = {1, 2}});
    EXPECT_EQ(solution.status, Status::bad_input);
    EXPECT_THAT(solution.message, testing::HasSubstr("different sizes"));
  });
}

/// Each entry comes in two halves, and the rows come last to first.
Matrix<double> streamed(const Dense<double>& a, int& scans) {
  return Streamed<double>{a.rows, a.cols, [&](const Streamed<double>::Visitor& visit) {
                            ++scans;
                            for (Index i = 2 * a.rows - 1; i >= 0; --i) {
                              for (Index j = 0; j < a.cols; ++j) visit(i / 2, j, a(i / 2, j) / 2);
                            }
                          }};
}

TEST(Sides, AStreamIsScannedOnceByEachRankThatComesToHoldData) {
  on_ranks(4, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1, .faults = {"kill:rank=1,step=2"}});
    const System<double> system(45, 12);
    int scans = 0;
    ASSERT_EQ(solver.factor(streamed(system.a, scans), {.grid = {1, 2}, .nb = 8}).status,
              Status::solved);
    EXPECT_EQ(scans, rank == 0 ? 1 : 0) << "recovery reads nothing";
    for (int round = 0; round < 2; ++round) {
      const Solution<double> solution = solver.solve(system.b.generated());
      system.expect_solved_by(solution);
      EXPECT_LT(solution.backward_error.value(), 4e-15);
    }
    EXPECT_EQ(scans, rank == 2 ? 0 : 1);
  });
}

TEST(Sides, ARankWithNoRoomForItsPartOfAStreamScansItAgain) {
  on_ranks(2, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.workers = 2});
    const System<double> system(800, 9);
    const rlimit low{1 << 20, 1 << 20};
    if (rank == 1) setrlimit(RLIMIT_FSIZE, &low);
    int scans = 0;
    ASSERT_EQ(solver.factor(streamed(system.a, scans), {.grid = {1, 2}, .checksums = 0}).status,
              Status::solved);
    const Solution<double> solution = solver.solve(system.b.generated());
    system.expect_solved_by(solution);
    EXPECT_LT(solution.backward_error.value(), 4e-16);
    if (rank == 1) {
      EXPECT_EQ(scans, 2 + solution.refinements);
    }
  });
}

}  // namespace
}  // namespace hotlu::test
