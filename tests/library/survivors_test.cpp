// The communicator of the survivors, with deaths before and inside its creation.
#include <gmock/gmock.h>

#include <atomic>
#include <csignal>
#include <numeric>
#include <thread>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace {

/// What a test does around MPI's own creation of a communicator with so many ranks.
std::function<void(int ranks)> before_creation = [](int) {};
std::function<void(int ranks)> after_creation = [](int) {};

}  // namespace

extern "C" {

int MPI_Comm_create_group(MPI_Comm parent, MPI_Group group, int tag, MPI_Comm* made) {
  int ranks = 0;
  MPI_Group_size(group, &ranks);
  before_creation(ranks);
  const int error = PMPI_Comm_create_group(parent, group, tag, made);
  after_creation(ranks);
  return error;
}

// NOLINTBEGIN(readability-identifier-naming): the BLACS have no header.
int Csys2blacs_handle(MPI_Comm communicator);
void Cblacs_gridinit(int* context, const char* order, int rows, int cols);
void Cigsum2d(int context, const char* scope, const char* topology, int rows, int cols, int* values,
              int stride, int to_row, int to_col);
void Cblacs_gridexit(int context);
// NOLINTEND(readability-identifier-naming)
}

namespace hotlu::test {
namespace {

using namespace std::chrono_literals;

/// Long enough for the other ranks to get as far into MPI as they can.
constexpr auto kWhile = 300ms;

void die_after_a_while() {
  std::this_thread::sleep_for(kWhile);
  std::raise(SIGKILL);
}

void solve(Solver& solver) {
  const System<double> system(61, 2);
  const Result factored = solver.factor(system.a.generated(), {.grid = {1, 2}, .nb = 8});
  ASSERT_EQ(factored.status, Status::solved) << factored.message;
  system.expect_solved_by(solver.solve(system.b.generated()));
}

int sum_over(MPI_Comm communicator, int value) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_INT, MPI_SUM, communicator);
  return value;
}

/// Expects that the communicator has these ranks of the job, and that collectives work on it.
void expect_usable(MPI_Comm communicator, int rank, const std::vector<int>& survivors) {
  const auto count = static_cast<int>(survivors.size());
  ASSERT_EQ(sum_over(communicator, 1), count);
  std::vector<int> ranks(survivors.size());
  MPI_Allgather(&rank, 1, MPI_INT, ranks.data(), 1, MPI_INT, communicator);
  EXPECT_EQ(ranks, survivors);

  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  MPI_Comm_get_errhandler(communicator, &handler);
  EXPECT_EQ(handler, MPI_ERRORS_ARE_FATAL);
  MPI_Errhandler_free(&handler);

  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(communicator, rank % 2, rank, &half);
  EXPECT_EQ(sum_over(half, 1),
            std::ranges::count(survivors, rank % 2, [](int other) { return other % 2; }));
  MPI_Comm_free(&half);

#ifdef HOTLU_HAS_SCALAPACK
  int context = Csys2blacs_handle(communicator);
  Cblacs_gridinit(&context, "Row", 1, count);
  int sum = rank;
  Cigsum2d(context, "All", " ", 1, 1, &sum, 1, -1, -1);
  EXPECT_EQ(sum, std::reduce(survivors.begin(), survivors.end()));
  Cblacs_gridexit(context);
#endif
}

/// Runs `first` on a Solver of all ranks, and then uses the communicator of its survivors: beside
/// that Solver, and for a second Solver.
void go_on_after(int ranks, const std::set<int>& victims, const Setup& setup,
                 const std::function<void(Solver&, int)>& first) {
  on_ranks(ranks, victims, [&](int rank) {
    std::vector<int> survivors;
    for (int other = 0; other < ranks; ++other) {
      if (!victims.contains(other)) survivors.push_back(other);
    }
    MPI_Comm communicator = MPI_COMM_NULL;
    {
      Solver solver(MPI_COMM_WORLD, setup);
      first(solver, rank);
      communicator = solver.survivors_communicator();
      EXPECT_EQ(solver.survivors(), survivors);
      expect_usable(communicator, rank, survivors);
    }
    {
      Solver second(communicator);
      solve(second);
      MPI_Comm again = second.survivors_communicator();
      expect_usable(again, rank, survivors);
      MPI_Comm_free(&again);
    }
    MPI_Comm_free(&communicator);
  });
}

TEST(Survivors, AreAllRanksIfNoneHasDied) {
  go_on_after(3, {}, {}, [](Solver& solver, int) {
    for (int i = 0; i < 5; ++i) {
      MPI_Comm communicator = solver.survivors_communicator();
      int relation = MPI_UNEQUAL;
      MPI_Comm_compare(communicator, MPI_COMM_WORLD, &relation);
      EXPECT_EQ(relation, MPI_CONGRUENT);
      MPI_Comm_free(&communicator);
    }
    solve(solver);
  });
}

TEST(Survivors, GoOnAfterKillsInAndAfterASolve) {
  go_on_after(5, {0, 3}, {.spares = 2, .faults = {"kill:rank=0,step=3"}},
              [](Solver& solver, int rank) {
                solve(solver);
                if (rank == 3) std::raise(SIGKILL);
              });
}

TEST(Survivors, GoOnAfterADeathInsideTheCreation) {
  go_on_after(4, {0}, {}, [](Solver&, int rank) {
    if (rank == 0) before_creation = [](int) { die_after_a_while(); };
  });
}

TEST(Survivors, GoOnAfterADeathInsideEachOfTwoCreations) {
  go_on_after(5, {1, 4}, {}, [](Solver&, int rank) {
    before_creation = [rank](int ranks) {
      if ((rank == 4 && ranks == 5) || (rank == 1 && ranks == 4)) die_after_a_while();
    };
  });
}

TEST(Survivors, LeaveOutARankThatDiesAtTheEndOfTheCreation) {
  go_on_after(4, {2}, {}, [](Solver&, int rank) {
    if (rank == 2) after_creation = [](int) { die_after_a_while(); };
  });
}

// The abandoned creation enters MPI only when the next one has ended, and so is the last to claim
// Open MPI's choice of context ids.
TEST(Survivors, CanSplitAlthoughAnAbandonedCreationCameLate) {
  go_on_after(4, {3}, {}, [](Solver&, int rank) {
    static std::atomic<bool> has_retry_ended = false;
    before_creation = [rank](int ranks) {
      if (rank == 3) die_after_a_while();
      if (ranks == 4) has_retry_ended.wait(false);
    };
    after_creation = [](int ranks) {
      if (ranks != 3 || has_retry_ended.exchange(true)) return;
      has_retry_ended.notify_all();
      std::this_thread::sleep_for(kWhile);
    };
  });
}

// A wipe ends the epoch, but its victim stays a member. Rank 0 enters MPI only after the wipe.
TEST(Survivors, KeepTheirCreationIfAnEpochEndsWithTheSameMembers) {
  static std::atomic<bool> is_wiped = false;
  static std::atomic<int> creations = 0;
  const auto on_event = [](const Event& event) {
    if (event.kind != Event::Kind::failure) return;
    is_wiped = true;
    is_wiped.notify_all();
  };
  on_ranks(3, {}, [&](int rank) {
    Solver solver(MPI_COMM_WORLD, {.faults = {"wipe:rank=1,time=2"}, .on_event = on_event});
    solve(solver);
    before_creation = [rank](int) {
      ++creations;
      if (rank == 0) is_wiped.wait(false);
    };
    MPI_Comm communicator = solver.survivors_communicator();
    EXPECT_EQ(creations, 1);
    expect_usable(communicator, rank, {0, 1, 2});
    MPI_Comm_free(&communicator);
  });
}

TEST(Survivors, KeepTheirFactorsThroughADeathInsideTheCreation) {
  on_ranks(4, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1});
    solve(solver);
    if (rank == 1) before_creation = [](int) { die_after_a_while(); };
    MPI_Comm communicator = solver.survivors_communicator();
    const System<double> system(61, 2);
    system.expect_solved_by(solver.solve(system.b.generated()));
    expect_usable(communicator, rank, {0, 2, 3});
    MPI_Comm_free(&communicator);
  });
}

}  // namespace
}  // namespace hotlu::test
