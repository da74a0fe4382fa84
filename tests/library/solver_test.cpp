// The C++ Solver in real jobs: repeated calls, deaths, and living beside the caller's MPI.
#include <gmock/gmock.h>

#include <atomic>
#include <csignal>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using testing::ElementsAre;
using testing::Field;
using testing::HasSubstr;

constexpr Index n = 45;
const Options options{.grid = {1, 2}, .nb = 8};

void expect_factored(Solver& solver, const Matrix<double>& a) {
  const Result result = solver.factor(a, options);
  EXPECT_EQ(result.status, Status::solved) << result.message;
}

void expect_usable(Solver& solver) {
  const System<double> system(n, 1);
  expect_factored(solver, system.a.generated());
  system.expect_solved_by(solver.solve(system.b.generated()));
}

TEST(Library, OneFactorizationServesManySolvesThroughDeathsBetweenThem) {
  on_ranks(5, {0, 1, 2}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 2});
    expect_factored(solver, System<double>(n, 1).a.generated());
    Solution<double> last;
    for (int round = 0; round < 20; ++round) {
      if (rank <= 2 && round == 6 * rank) std::raise(SIGKILL);
      const System<double> system(n, 1 + round % 3, static_cast<unsigned>(10 + round));
      last = solver.solve(system.b.generated());
      system.expect_solved_by(last);
    }
    EXPECT_THAT(solver.survivors(), ElementsAre(3, 4));
    EXPECT_THAT(last.failures, ElementsAre(Field(&Failure::rank, 0), Field(&Failure::rank, 1),
                                           Field(&Failure::rank, 2)));
    EXPECT_EQ(last.redundancy_left, 0);
  });
}

TEST(Library, RanksMayDieBeforeAndBetweenMatricesAndAfterTheLastCall) {
  on_ranks(5, {0, 1, 4}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 2});
    for (const int victim : {1, 0, 4}) {
      solver.everywhere([] {});
      if (rank == victim) std::raise(SIGKILL);
      if (victim != 4) expect_usable(solver);
    }
  });
}

TEST(Library, LosingTooMuchIsAResult) {
  on_ranks(3, {0, 1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const System<double> system(n, 1);
    expect_factored(solver, system.a.generated());
    if (rank < 2) std::raise(SIGKILL);
    for (int call = 0; call < 2; ++call) {
      const Solution<double> solution = solver.solve(system.b.generated());
      EXPECT_EQ(solution.status, Status::unrecoverable);
      EXPECT_TRUE(solution.x.empty());
    }
  });
}

TEST(Library, SurvivorsCanStillSendToEachOther) {
  on_ranks(3, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.faults = {"kill:rank=1,step=2"}});
    expect_usable(solver);
    ASSERT_THAT(solver.survivors(), ElementsAre(0, 2));
    const int other = 2 - rank;
    int heard = -1;
    MPI_Sendrecv(&rank, 1, MPI_INT, other, 0, &heard, 1, MPI_INT, other, 0, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
    EXPECT_EQ(heard, other);
  });
}

TEST(Library, TheCallersOwnMessagesAndErrorsAreLeftAlone) {
  on_ranks(3, {}, [](int rank) {
    int heard = -1;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Irecv(&heard, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
    Solver solver(MPI_COMM_WORLD);
    expect_usable(solver);
    MPI_Send(&rank, 1, MPI_INT, (rank + 1) % 3, 7, MPI_COMM_WORLD);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    EXPECT_EQ(heard, (rank + 2) % 3);

    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    EXPECT_NE(MPI_Isend(&rank, 1, MPI_INT, 99, 0, MPI_COMM_WORLD, &request), MPI_SUCCESS);
  });
}

TEST(Library, ASolverMayUseSomeOfTheRanksAndBeFollowedByAnother) {
  on_ranks(4, {}, [](int rank) {
    MPI_Comm reversed = MPI_COMM_NULL;
    MPI_Comm_split(MPI_COMM_WORLD, rank == 0 ? MPI_UNDEFINED : 0, -rank, &reversed);
    if (rank != 0) {
      Solver solver(reversed);
      EXPECT_EQ(solver.rank(), 3 - rank);
      expect_usable(solver);
    }
    Solver solver(MPI_COMM_WORLD);
    expect_usable(solver);
  });
}

TEST(Library, WhatAFillFunctionThrowsOnOneRankIsTheResultOnAll) {
  on_ranks(3, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const System<double> system(n, 1);
    const auto failing = [&](const Dense<double>& dense, const std::function<void()>& fail) {
      const auto fill = [&dense, rank, fail](Index row, Index col, Block<double> block) {
        if (rank == 0) fail();
        dense.copy_to(row, col, block);
      };
      return Matrix<double>(Generated<double>{dense.rows, dense.cols, fill});
    };

    const auto no_disk = [] { throw Error(Status::refused, "no disk"); };
    Result result = solver.factor(failing(system.a, no_disk), options);
    EXPECT_EQ(result.status, Status::refused);
    EXPECT_THAT(result.message, HasSubstr("no disk"));

    result = solver.factor(failing(system.a, [] { throw std::out_of_range("no mesh"); }), options);
    EXPECT_EQ(result.status, Status::bad_input);
    EXPECT_THAT(result.message, HasSubstr("no mesh"));
    const Streamed<double> unreadable{n, n,
                                      [](const auto&) { throw std::out_of_range("no list"); }};
    EXPECT_EQ(solver.factor(Matrix<double>(unreadable), options).status, Status::bad_input);

    EXPECT_NE(solver.factor(failing(system.a, [] { throw 1; }), options).status, Status::solved);

    expect_factored(solver, system.a.generated());
    EXPECT_EQ(solver.solve(failing(system.b, no_disk)).status, Status::refused);
    EXPECT_EQ(solver.solve(failing(system.b, [] { throw std::out_of_range("no load"); })).status,
              Status::bad_input);
    system.expect_solved_by(solver.solve(system.b.generated()));
  });
}

TEST(Library, AnExceptionThatIsNotFromAMatrixIsNoBadInput) {
  on_ranks(3, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    try {
      solver.everywhere([rank] {
        if (rank == 1) throw std::length_error("too long");
      });
      ADD_FAILURE() << "nothing was thrown";
    } catch (const Error& error) {
      EXPECT_EQ(error.status(), Status::refused);
      EXPECT_STREQ(error.what(), "rank 1 met an unexpected exception: too long");
    }
    expect_usable(solver);
  });
}

TEST(Library, AnEventCallbackThatThrowsDoesNoHarm) {
  on_ranks(3, {0}, [](int) {
    std::atomic<int> events = 0;
    const auto on_event = [&](const Event&) {
      ++events;
      throw std::runtime_error("from the callback");
    };
    Solver solver(MPI_COMM_WORLD, {.faults = {"kill:rank=0,step=2"}, .on_event = on_event});
    expect_usable(solver);
    EXPECT_GT(events, 1);
  });
}

TEST(Library, CopiesACallersFunctionOnlyWhereItsInterfaceSaysSo) {
  on_ranks(1, {}, [](int /*rank*/) {
    struct CountsCopies {
      CountsCopies(Dense<double> entries, int& count) : matrix(std::move(entries)), copies(count) {}
      CountsCopies(const CountsCopies& other) : matrix(other.matrix), copies(++other.copies) {}
      CountsCopies(CountsCopies&&) = default;
      void operator()(Index row, Index col, Block<double> to) const {
        matrix.copy_to(row, col, to);
      }

      Dense<double> matrix;
      int& copies;
    };
    Solver solver(MPI_COMM_WORLD);
    const System<double> system(20, 2);
    int copies = 0;
    solver.factor<double>(Generated<double>{20, 20, CountsCopies(system.a, copies)},
                          {.checksums = 0});
    EXPECT_EQ(copies, 0);
    system.expect_solved_by(
        solver.solve<double>(Generated<double>{20, 2, CountsCopies(system.b, copies)}));
    EXPECT_EQ(copies, 1) << "B is passed by reference";
  });
}

}  // namespace
}  // namespace hotlu::test
