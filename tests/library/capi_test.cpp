// The C interface, in real jobs.
#include <gmock/gmock.h>

#include <array>
#include <csignal>
#include <cstring>

#include "hotlu/hotlu.h"
#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

using Handle = std::unique_ptr<hotlu_solver, decltype(&hotlu_destroy)>;

hotlu_options one_by_two() {
  hotlu_options options = HOTLU_OPTIONS_INIT;
  options.grid_cols = 2;
  options.nb = 8;
  return options;
}

Handle create(const hotlu_options& options) {
  hotlu_solver* solver = nullptr;
  EXPECT_EQ(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_SOLVED)
      << hotlu_last_result()->message;
  return {solver, hotlu_destroy};
}

template <class T>
hotlu_matrix shaped(Index rows, Index cols) {
  hotlu_matrix matrix = HOTLU_MATRIX_INIT;
  matrix.rows = rows;
  matrix.cols = cols;
  matrix.scalar = std::is_same_v<T, Complex> ? HOTLU_COMPLEX : HOTLU_REAL;
  return matrix;
}

template <class T>
hotlu_matrix filled_from(Dense<T>& dense) {
  hotlu_matrix matrix = shaped<T>(dense.rows, dense.cols);
  matrix.context = &dense;
  matrix.fill = [](void* context, Index row, Index col, Index rows, Index cols, double* block,
                   Index stride) {
    static_cast<Dense<T>*>(context)->copy_to(row, col,
                                             {reinterpret_cast<T*>(block), rows, cols, stride});
    return 0;
  };
  return matrix;
}

template <class T>
hotlu_matrix described(const BlockCyclic<T>& array) {
  hotlu_matrix matrix = shaped<T>(array.rows, array.cols);
  matrix.row_major = array.row_major;
  matrix.grid_rows = array.grid.rows;
  matrix.grid_cols = array.grid.cols;
  matrix.first_row = array.first_row;
  matrix.first_col = array.first_col;
  matrix.row_block = array.row_block;
  matrix.col_block = array.col_block;
  matrix.stride = array.stride;
  matrix.local = reinterpret_cast<const double*>(array.local);
  return matrix;
}

void expect_outcome(hotlu_status status, hotlu_status expected, const std::string& cause = "") {
  EXPECT_EQ(status, expected) << hotlu_last_result()->message;
  EXPECT_EQ(hotlu_last_result()->status, expected);
  EXPECT_THAT(hotlu_last_result()->message, HasSubstr(cause));
}

TEST(CApi, NeedsNoJobToTellItsVersionOrRefuseACall) {
  EXPECT_EQ(hotlu_version(), versions().hotlu);
  hotlu_options options = one_by_two();
  hotlu_solver* solver = nullptr;
  expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_BAD_INPUT, "MPI");
  expect_outcome(hotlu_create(MPI_COMM_WORLD, nullptr, &solver), HOTLU_BAD_INPUT, "NULL");
  expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, nullptr), HOTLU_BAD_INPUT, "NULL");
  for (const std::size_t size : {std::size_t{0}, sizeof options + 8}) {
    options.size = size;
    expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_BAD_INPUT, "size");
  }
  expect_outcome(hotlu_factor(nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  expect_outcome(hotlu_solve(nullptr, nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  expect_outcome(hotlu_gesv(nullptr, nullptr, nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  expect_outcome(hotlu_get_role(nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  expect_outcome(hotlu_get_survivors(nullptr, nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  MPI_Comm survivors = MPI_COMM_WORLD;
  expect_outcome(hotlu_survivors_comm(nullptr, &survivors), HOTLU_BAD_INPUT, "NULL");
  EXPECT_EQ(survivors, MPI_COMM_NULL);
  expect_outcome(hotlu_get_x(nullptr, nullptr), HOTLU_BAD_INPUT, "NULL");
  options = one_by_two();
  options.verify = 2;
  expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_BAD_INPUT, "verify");
  hotlu_give_notice(nullptr);
  hotlu_destroy(nullptr);
}

// The least-squares line through (0, 1), (1, 3), (2, 2) and (3, 6) is y = 0.9 + 1.4 t.
TEST(CApi, FitsALineByQrAndByCholesky) {
  on_ranks(3, {}, [](int) {
    const Handle solver = create(one_by_two());
    const auto expect_line = [&](Dense<double> a, Dense<double> b) {
      const hotlu_matrix a_given = filled_from(a), b_given = filled_from(b);
      expect_outcome(hotlu_factor(solver.get(), &a_given), HOTLU_SOLVED);
      ASSERT_EQ(hotlu_rows_of_x(solver.get(), b.rows), 2);
      std::array<double, 2> x{};
      expect_outcome(hotlu_solve(solver.get(), &b_given, x.data()), HOTLU_SOLVED);
      EXPECT_THAT(x, ElementsAre(testing::DoubleEq(0.9), testing::DoubleEq(1.4)));
    };
    expect_outcome(hotlu_set_method(solver.get(), HOTLU_QR, 0), HOTLU_SOLVED);
    expect_line({4, 2, {1, 1, 1, 1, 0, 1, 2, 3}}, {4, 1, {1, 3, 2, 6}});
    expect_outcome(hotlu_set_method(solver.get(), HOTLU_CHOLESKY, 0), HOTLU_SOLVED);
    expect_line({2, 2, {4, 6, 0, 14}}, {2, 1, {12, 25}});
  });
}

TEST(CApi, GesvKeepsTheComplexArraysOfARankThatDiesWhileFactoring) {
  on_ranks(5, {0}, [](int rank) {
    const std::array<const char*, 2> faults = {"kill:rank=0,step=2", nullptr};
    std::vector<hotlu_event_kind> kinds;
    hotlu_options options = one_by_two();
    options.faults = faults.data();
    options.context = &kinds;
    options.on_event = [](void* context, const hotlu_event* event) {
      static_cast<decltype(kinds)*>(context)->push_back(event->kind);
      if (event->kind == HOTLU_EVENT_STEP) {
        EXPECT_EQ(event->steps, 6);
      } else if (event->kind == HOTLU_EVENT_REPLACED) {
        EXPECT_EQ(event->rank, 0);
        EXPECT_THAT(event->text, HasSubstr("0"));
      }
    };
    Handle solver = create(options);

    const System<Complex> system(45, 2);
    const LocalArray<Complex> a_array(system.a, {{2, 2}, 5, 3, false, 1, 0}, rank);
    const LocalArray<Complex> b_array(system.b, {{1, 3}, 4, 1, true, 0, 2}, rank);
    const hotlu_matrix a = described(a_array.description());
    const hotlu_matrix b = described(b_array.description());
    std::vector<Complex> x(system.x.values.size());
    expect_outcome(hotlu_gesv(solver.get(), &a, &b, reinterpret_cast<double*>(x.data())),
                   HOTLU_SOLVED);
    system.expect_solved_by(x);

    const hotlu_result& result = *hotlu_last_result();
    EXPECT_LT(result.residual, 1);
    EXPECT_GT(result.rcond, 1e-6);
    EXPECT_GE(result.refinements, 2);
    ASSERT_EQ(result.failure_count, 1);
    EXPECT_EQ(result.failures[0]->rank, 0);
    EXPECT_LT(result.failures[0]->pause_seconds, result.seconds);

    std::array<int, 5> survivors{};
    int count = 0;
    EXPECT_EQ(hotlu_get_survivors(solver.get(), survivors.data(), &count), HOTLU_SOLVED);
    EXPECT_THAT(std::vector(survivors.begin(), survivors.begin() + count), ElementsAre(1, 2, 3, 4));

    solver.reset();
    for (const auto kind : {HOTLU_EVENT_START, HOTLU_EVENT_STEP, HOTLU_EVENT_FAILURE,
                            HOTLU_EVENT_REPLACED, HOTLU_EVENT_REBUILT}) {
      EXPECT_THAT(kinds, Contains(kind));
    }
  });
}

TEST(CApi, FactorsOnceAndSolvesManyTimesWithTheOptionsGiven) {
  on_ranks(4, {1}, [](int rank) {
    hotlu_options options = one_by_two();
    options.refine = 0;
    options.estimate_condition = 0;
    options.threshold = 0;
    const Handle solver = create(options);
    hotlu_role role = HOTLU_DATA;
    EXPECT_EQ(hotlu_get_role(solver.get(), &role), HOTLU_SOLVED);
    EXPECT_EQ(role, rank < 2 ? HOTLU_DATA : rank == 2 ? HOTLU_CHECKSUM : HOTLU_SPARE);

    Dense<double> whole = System<double>(45, 1).a;
    const hotlu_matrix a = filled_from(whole);
    expect_outcome(hotlu_factor(solver.get(), &a), HOTLU_SOLVED);
    for (unsigned round = 0; round < 4; ++round) {
      if (round == 2 && rank == 1) std::raise(SIGKILL);
      System<double> system(45, 2, 10 + round);
      const hotlu_matrix b = filled_from(system.b);
      std::vector<double> x(system.x.values.size());
      expect_outcome(hotlu_solve(solver.get(), &b, rank == 3 ? nullptr : x.data()), HOTLU_SOLVED);
      if (rank != 3) system.expect_solved_by(x);
    }
    const hotlu_result& result = *hotlu_last_result();
    EXPECT_EQ(result.failure_count, 1);
    EXPECT_EQ(result.refinements, 0);
    EXPECT_TRUE(std::isnan(result.residual));
    EXPECT_TRUE(std::isnan(result.rcond));
  });
}

TEST(CApi, MistakesAreStatusesAndLeaveTheSolverUsable) {
  on_ranks(3, {}, [](int) {
    hotlu_options options = one_by_two();
    hotlu_solver* other = nullptr;
    expect_outcome(hotlu_create(MPI_COMM_NULL, &options, &other), HOTLU_BAD_INPUT, "communicator");
    options.checksums = 2;
    expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, &other), HOTLU_BAD_INPUT, "ranks");
    options.checksums = 1;
    const Handle solver = create(options);
    expect_outcome(hotlu_create(MPI_COMM_WORLD, &options, &other), HOTLU_BAD_INPUT);
    EXPECT_EQ(other, nullptr);

    System<double> system(20, 1);
    const hotlu_matrix a = filled_from(system.a);
    const hotlu_matrix b = filled_from(system.b);
    std::vector<double> x(20, -1);
    expect_outcome(hotlu_solve(solver.get(), &b, x.data()), HOTLU_BAD_INPUT);

    hotlu_matrix bad = a;
    bad.fill = [](void*, Index, Index, Index, Index, double*, Index) { return 42; };
    expect_outcome(hotlu_factor(solver.get(), &bad), HOTLU_BAD_INPUT, "returned 42");
    bad.local = x.data();
    expect_outcome(hotlu_factor(solver.get(), &bad), HOTLU_BAD_INPUT, "both");
    expect_outcome(hotlu_pdgesv(solver.get(), {}, {}, {}, {}, {}, {}, {}, {}, {}, {}),
                   HOTLU_BAD_INPUT, "not linked with the BLACS");

    // A caller whose struct ends before `tiles` may have anything there.
    const std::array<_starpu_data_state*, 1> tiles{};
    bad = a;
    bad.tiles = tiles.data();
    expect_outcome(hotlu_factor(solver.get(), &bad), HOTLU_BAD_INPUT, "both");
    bad.size = offsetof(hotlu_matrix, tiles);
    expect_outcome(hotlu_factor(solver.get(), &bad), HOTLU_SOLVED);
    bad = shaped<double>(20, 20);
    bad.row_block = bad.col_block = 20;
    bad.tiles = tiles.data();
    expect_outcome(hotlu_factor(solver.get(), &bad), HOTLU_BAD_INPUT, "tile (0, 0)");

    Dense<double> zero{20, 20};
    bad = filled_from(zero);
    expect_outcome(hotlu_gesv(solver.get(), &bad, &b, x.data()), HOTLU_SINGULAR, "zero");

    expect_outcome(hotlu_factor(solver.get(), &a), HOTLU_SOLVED);
    Dense<Complex> complex{20, 1};
    Dense<double> too_short{19, 1};
    for (const hotlu_matrix& wrong : {filled_from(complex), filled_from(too_short)}) {
      expect_outcome(hotlu_solve(solver.get(), &wrong, x.data()), HOTLU_BAD_INPUT);
    }
    EXPECT_THAT(x, testing::Each(-1));

    expect_outcome(hotlu_solve(solver.get(), &b, x.data()), HOTLU_SOLVED);
    system.expect_solved_by(x);
  });
}

hotlu_status solve_and_check(hotlu_solver* solver) {
  System<double> system(90, 1);
  const hotlu_matrix a = filled_from(system.a);
  const hotlu_matrix b = filled_from(system.b);
  std::vector<double> x(system.x.values.size());
  const hotlu_status status = hotlu_gesv(solver, &a, &b, x.data());
  if (status == HOTLU_SOLVED) system.expect_solved_by(x);
  return status;
}

constexpr std::array<const char*, 2> flip_in_rank_1 = {"flip:rank=1,step=2", nullptr};

TEST(CApi, NamesACulpritEvenToACallerWhoseOptionsEndBeforeVerify) {
  on_ranks(4, {}, [](int rank) {
    std::string told;
    hotlu_options options = one_by_two();
    // All that follows the older struct's last field is left as such a caller might have it.
    constexpr std::size_t end = offsetof(hotlu_options, mixed_precision) + sizeof(int);
    std::memset(reinterpret_cast<char*>(&options) + end, 0, sizeof options - end);
    options.size =
        (end + alignof(hotlu_options) - 1) / alignof(hotlu_options) * alignof(hotlu_options);
    options.faults = flip_in_rank_1.data();
    options.context = &told;
    options.on_event = [](void* context, const hotlu_event* event) {
      if (event->kind == HOTLU_EVENT_FAILURE && event->cause == HOTLU_CAUSE_CORRUPT &&
          event->error > 0)
        *static_cast<std::string*>(context) = std::string(event->host) + event->finding;
    };
    const Handle solver = create(options);
    expect_outcome(solve_and_check(solver.get()), rank == 1 ? HOTLU_EVICTED : HOTLU_SOLVED);
    if (rank == 1) return;
    ASSERT_EQ(hotlu_last_result()->failure_count, 1);
    const hotlu_failure& failure = *hotlu_last_result()->failures[0];
    EXPECT_EQ(failure.rank, 1);
    EXPECT_EQ(failure.cause, HOTLU_CAUSE_CORRUPT);
    EXPECT_GT(failure.error, 0);
    EXPECT_STRNE(failure.host, "");
    EXPECT_STRNE(failure.finding, "");
    EXPECT_EQ(told, std::string(failure.host) + failure.finding);
  });
}

TEST(CApi, VerifiesWithoutChecksumsOnlyIfAsked) {
  on_ranks(2, {}, [](int) {
    hotlu_options options = one_by_two();
    options.checksums = 0;
    options.refine = 0;
    options.faults = flip_in_rank_1.data();
    expect_outcome(solve_and_check(create(options).get()), HOTLU_INACCURATE);
    options.verify = 1;
    expect_outcome(solve_and_check(create(options).get()), HOTLU_UNRECOVERABLE, "rank 1");
  });
}

TEST(CApi, ARankThatGivesNoticeLeaves) {
  on_ranks(4, {}, [](int rank) {
    const Handle solver = create(one_by_two());
    if (rank == 0) hotlu_give_notice(solver.get());
    expect_outcome(solve_and_check(solver.get()), rank == 0 ? HOTLU_EVICTED : HOTLU_SOLVED);
    if (rank == 0) return;
    ASSERT_EQ(hotlu_last_result()->failure_count, 1);
    const hotlu_failure& failure = *hotlu_last_result()->failures[0];
    EXPECT_EQ(failure.rank, 0);
    EXPECT_EQ(failure.cause, HOTLU_CAUSE_NOTICE);
    EXPECT_TRUE(std::isnan(failure.error));
    EXPECT_STREQ(failure.finding, "");
  });
}

// Open MPI's barrier there hangs after only some deaths, so the test is that it is never entered.
TEST(CApi, AfterADeathAFinalizeWithABarrierIsSkipped) {
  on_ranks_without_mpi(3, {1}, [](int) {
    unsetenv("OMPI_MCA_async_mpi_finalize");  // The launcher sets it; a user's mpirun may not.
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided);
    hotlu_options options = one_by_two();
    const std::array<const char*, 2> faults{"kill:rank=1,step=1", nullptr};
    options.faults = faults.data();
    expect_outcome(solve_and_check(create(options).get()), HOTLU_SOLVED);
    MPI_Finalize();
    int has_finalized = 0;
    MPI_Finalized(&has_finalized);
    EXPECT_EQ(has_finalized, 0);
  });
}

TEST(CApi, MpiWithoutThreadsIsRefused) {
  on_ranks_without_mpi(3, {}, [](int) {
    unsetenv("OMPI_MPI_THREAD_LEVEL");  // The launcher sets it, to spare programs this mistake.
    MPI_Init(nullptr, nullptr);
    const hotlu_options options = one_by_two();
    hotlu_solver* solver = nullptr;
    EXPECT_NE(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_SOLVED);
    EXPECT_THAT(hotlu_last_result()->message, HasSubstr("MPI_THREAD_MULTIPLE"));
    MPI_Finalize();
  });
}

}  // namespace
}  // namespace hotlu::test
