// Callers' own block-cyclic arrays, with and without deaths.
#include <gmock/gmock.h>

#include <csignal>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using testing::ContainsRegex;

const Options one_by_two{.grid = {1, 2}, .nb = 8};
const Options two_by_two{.grid = {2, 2}, .nb = 8};

template <class T>
void solve_from(Solver& solver, const Options& options, Index n, const Layout& of_a,
                const Layout& of_b) {
  const System<T> system(n, 3);
  const LocalArray<T> a(system.a, of_a, solver.rank());
  const LocalArray<T> b(system.b, of_b, solver.rank());
  const Result factored = solver.factor(a.matrix(), options);
  ASSERT_EQ(factored.status, Status::solved) << factored.message;
  system.expect_solved_by(solver.solve(b.matrix()));
}

TEST(BlockCyclic, AnyLayoutOfAAndBIsTaken) {
  on_ranks(6, {}, [](int) {
    const std::vector<Layout> layouts = {{{2, 2}, 8, 8, false},
                                         {{2, 2}, 5, 3, true, 1, 0},
                                         {{1, 4}, 1, 1, true, 0, 3},
                                         {{3, 1}, 13, 2, true, 2, 0},
                                         {{2, 3}, 4, 9, false, 1, 2},
                                         {{3, 2}, 7, 7, true, 1, 1},
                                         {{1, 1}, 6, 6},
                                         {{2, 2}, 64, 64, true, 1, 1}};
    Solver solver(MPI_COMM_WORLD);
    for (std::size_t i = 0; i < layouts.size(); ++i) {
      SCOPED_TRACE(i);
      const Layout& other = layouts[(i + 1) % layouts.size()];
      (i % 2 == 0 ? solve_from<double> : solve_from<Complex>)(solver, two_by_two, 37, layouts[i],
                                                              other);
    }
    solve_from<double>(solver, two_by_two, 1, layouts[1], layouts[4]);
  });
}

template <class T>
void survive(const Options& options, const Layout& layout, const std::vector<std::string>& faults) {
  Solver solver(MPI_COMM_WORLD, {.faults = faults});
  const System<T> system(61, 2);
  const LocalArray<T> a(system.a, layout, solver.rank());
  const LocalArray<T> b(system.b, layout, solver.rank());
  EXPECT_EQ(solver.gather(b.matrix()), system.b.values);
  const Result factored = solver.factor(a.matrix(), options);
  ASSERT_EQ(factored.status, Status::solved) << factored.message;
  const Solution<T> solution = solver.solve(system.b.generated());
  system.expect_solved_by(solution);
  EXPECT_EQ(solution.failures.size(), faults.size());

  // Products with unit vectors show that the lost arrays came back bit for bit.
  Dense<T> identity{61, 61};
  for (Index i = 0; i < 61; ++i) identity(i, i) = 1;
  EXPECT_EQ(solver.multiply(identity.generated()), system.a.values);
}

TEST(BlockCyclic, TheArrayOfADeadRankIsRestoredExactly) {
  on_ranks(7, {0}, [](int) {
    survive<Complex>(two_by_two, {{2, 2}, 5, 3, true, 1, 0}, {"kill:rank=0,step=3"});
  });
}

TEST(BlockCyclic, TwoArraysAreRestoredWithTwoChecksums) {
  on_ranks(5, {0, 2}, [](int) {
    survive<double>({.grid = {1, 3}, .checksums = 2, .nb = 8}, {{3, 1}, 4, 7},
                    {"kill:rank=0,step=2", "kill:rank=2,step=2"});
  });
}

TEST(BlockCyclic, TheArraysOfAWholeSlotAreRestoredWithNoSpare) {
  on_ranks(6, {2, 3}, [](int) {
    survive<double>(two_by_two, {{2, 2}, 2, 1}, {"kill:rank=2,step=2", "kill:rank=3,step=2"});
  });
}

TEST(BlockCyclic, ArraysOutliveMoreDeathsThanChecksumsIfThereAreSpares) {
  on_ranks(5, {0, 1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 2});
    const System<double> system(45, 1);
    const LocalArray<double> a(system.a, {{1, 2}, 6, 4}, rank);
    ASSERT_EQ(solver.factor(a.matrix(), one_by_two).status, Status::solved);
    for (const int victim : {1, 0}) {
      if (rank == victim) std::raise(SIGKILL);
      system.expect_solved_by(solver.solve(system.b.generated()));
    }
  });
}

TEST(BlockCyclic, ADeathInASolveLosesNeitherArray) {
  on_ranks(3, {0}, [](int) {
    Solver solver(MPI_COMM_WORLD, {.faults = {"kill:rank=0,phase=solve"}});
    solve_from<double>(solver, one_by_two, 37, {{2, 1}, 5, 5}, {{2, 1}, 5, 5});
  });
}

TEST(BlockCyclic, AnArrayLostBeforeItWasHandedOverIsUnrecoverable) {
  on_ranks(4, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1});
    const LocalArray<double> a(System<double>(20, 1).a, {{1, 2}, 4, 4}, rank);
    solver.everywhere([] {});
    if (rank == 1) std::raise(SIGKILL);
    const Result result = solver.factor(a.matrix(), one_by_two);
    EXPECT_EQ(result.status, Status::unrecoverable);
    EXPECT_THAT(result.message, ContainsRegex("ranks? 1$"));
  });
}

TEST(BlockCyclic, ABadDescriptionOnOneRankIsBadInputOnAll) {
  on_ranks(3, {}, [](int rank) {
    using Mistake = std::function<void(BlockCyclic<double>&)>;
    const std::vector<Mistake> mistakes = {
        [&](auto& a) { a.local = rank == 1 ? nullptr : a.local; },
        [&](auto& a) { a.stride = rank == 1 ? 19 : a.stride; },
        [](auto& a) { a.row_block = 0; },
        [](auto& a) { a.col_block = -1; },
        [](auto& a) { a.first_col = 2; },
        [](auto& a) { a.first_row = -1; },
        [](auto& a) {
          a.grid = {2, 2};
        },
        [](auto& a) {
          a.grid = {0, 2};
        },
        [](auto& a) { a.cols = 19; }};
    Solver solver(MPI_COMM_WORLD);
    const Layout layout{{1, 2}, 4, 4};
    const LocalArray<double> array(System<double>(20, 1).a, layout, rank);
    for (std::size_t i = 0; i < mistakes.size(); ++i) {
      BlockCyclic<double> a = array.description();
      mistakes[i](a);
      EXPECT_EQ(solver.factor<double>(a, one_by_two).status, Status::bad_input) << i;
    }
    solve_from<double>(solver, one_by_two, 20, layout, layout);
  });
}

}  // namespace
}  // namespace hotlu::test
