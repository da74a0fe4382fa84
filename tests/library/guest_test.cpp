// A Solver inside a program that has started StarPU, and what a Solver leaves in its process.
#include <gmock/gmock.h>
#include <malloc.h>
#include <sched.h>
#include <starpu_mpi.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <filesystem>
#include <string_view>
#include <thread>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"
#include "tests/support/process.hpp"

namespace hotlu::test {
namespace {

using testing::HasSubstr;

const Options kOneByTwo{.grid = {1, 2}, .nb = 32};

/// Rank 0 goes first, since StarPU's first start writes a calibration that the others read.
void start_starpu(int rank, int workers, const char* scheduler,
                  starpu_sched_policy* policy = nullptr) {
  setenv("STARPU_SILENT", "1", 1);
  starpu_conf configuration{};
  starpu_conf_init(&configuration);
  configuration.ncpus = workers;
  configuration.ncuda = configuration.nopencl = 0;
  configuration.sched_policy_name = scheduler;
  configuration.sched_policy = policy;
  if (rank != 0) MPI_Barrier(MPI_COMM_WORLD);
  ASSERT_TRUE(succeeds_quietly([&] { return starpu_init(&configuration); }));
  if (rank == 0) MPI_Barrier(MPI_COMM_WORLD);
}

/// StarPU binds the first worker of every rank to the same core.
void leave_workers_unbound() { setenv("STARPU_WORKERS_NOBIND", "1", 1); }

Result solve(Solver& solver, Index n = 200) {
  const System<double> system(n, 1);
  const Result factored = solver.factor(system.a.generated(), kOneByTwo);
  EXPECT_EQ(factored.status, Status::solved) << factored.message;
  Solution<double> solution = solver.solve(system.b.generated());
  system.expect_solved_by(solution);
  return solution;
}

void submit_own_task(std::atomic<bool>& has_run) {
  static starpu_codelet codelet = [] {
    starpu_codelet made{};
    made.cpu_funcs[0] = [](void*[], void* flag) { *static_cast<std::atomic<bool>*>(flag) = true; };
    return made;
  }();
  starpu_task* const task = starpu_task_create();
  task->cl = &codelet;
  task->cl_arg = &has_run;
  ASSERT_EQ(starpu_task_submit(task), 0);
}

void expect_own_task_to_run() {
  std::atomic<bool> has_run = false;
  submit_own_task(has_run);
  starpu_task_wait_for_all();
  EXPECT_TRUE(has_run);
}

TEST(Guest, UsesPausedWorkersAndLeavesThemPaused) {
  on_ranks(4, {1}, [](int rank) {
    leave_workers_unbound();
    start_starpu(rank, 2, "lws");
    starpu_pause();
    {
      Solver solver(MPI_COMM_WORLD, {.faults = {"kill:rank=1,step=3"}});
      const Result result = solve(solver);
      EXPECT_EQ(result.failures.size(), 1);
      EXPECT_EQ(result.settings.at("workers"), 2);
    }
    // A worker sees a pause only when it next asks for a task.
    const auto wait = [] { std::this_thread::sleep_for(std::chrono::milliseconds(300)); };
    wait();
    std::atomic<bool> has_run = false;
    submit_own_task(has_run);
    wait();
    EXPECT_FALSE(has_run);
    starpu_resume();
    starpu_task_wait_for_all();
    EXPECT_TRUE(has_run);
    starpu_shutdown();
  });
}

TEST(Guest, RebuildsBetweenCallsBesideTheCallersTask) {
  on_ranks(4, {1}, [](int rank) {
    static std::atomic<bool> is_rebuilt = false;
    leave_workers_unbound();
    start_starpu(rank, 2, "eager");
    {
      Solver solver(MPI_COMM_WORLD, {.on_event = [](const Event& event) {
                      if (event.kind == Event::Kind::rebuilt) is_rebuilt = true;
                    }});
      solve(solver);
      starpu_codelet waiting{};
      waiting.cpu_funcs[0] = [](void*[], void*) {
        EXPECT_TRUE(eventually([] { return is_rebuilt.load(); }, 30));
      };
      ASSERT_EQ(starpu_task_insert(&waiting, 0), 0);
      solver.everywhere([] {});
      if (rank == 1) std::raise(SIGKILL);
      starpu_task_wait_for_all();
      EXPECT_EQ(solve(solver).failures.size(), 1);
    }
    starpu_shutdown();
  });
}

TEST(Guest, RunsUnderTheCallersSchedulerAndReservesNoWorker) {
  on_ranks(3, {}, [](int rank) {
    static starpu_sched_policy* eager = nullptr;
    static std::atomic<Index> tasks_of_hotlu = 0;
    for (starpu_sched_policy** known = starpu_sched_get_predefined_policies(); *known; ++known) {
      if (std::string_view((*known)->policy_name) == "eager") eager = *known;
    }
    ASSERT_NE(eager, nullptr);
    starpu_sched_policy counting = *eager;
    counting.push_task = [](starpu_task* task) {
      if (std::string_view(starpu_task_get_name(task)).starts_with("hotlu_")) ++tasks_of_hotlu;
      return eager->push_task(task);
    };
    leave_workers_unbound();
    start_starpu(rank, 2, nullptr, &counting);
    {
      Solver solver(MPI_COMM_WORLD);
      const Result result = solve(solver);
      EXPECT_EQ(result.settings.at("reserved_workers"), 0);
      EXPECT_GT(tasks_of_hotlu, 0);
    }
    starpu_shutdown();
  });
}

TEST(OwnStarpu, ReservesAWorker) {
  on_ranks(3, {}, [](int) {
    Solver solver(MPI_COMM_WORLD, {.workers = 1});
    EXPECT_EQ(solve(solver).settings.at("reserved_workers"), 1);
  });
}

Index count_entries(const char* folder) {
  return std::distance(std::filesystem::directory_iterator(folder), {});
}

std::set<std::string> environment() {
  std::set<std::string> variables;
  for (char** variable = environ; *variable != nullptr; ++variable) variables.insert(*variable);
  return variables;
}

/// The processors that each thread may use, by the thread's id.
std::map<int, std::vector<int>> threads() {
  std::map<int, std::vector<int>> all;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/task")) {
    const int id = std::stoi(entry.path().filename());
    cpu_set_t mask{};
    sched_getaffinity(id, sizeof mask, &mask);
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
      if (CPU_ISSET(cpu, &mask)) all[id].push_back(cpu);
    }
  }
  return all;
}

/// Linux may still list a thread for a moment after it has been joined.
void expect_threads(const std::map<int, std::vector<int>>& expected) {
  eventually([&] { return threads() == expected; }, 5);
  EXPECT_EQ(threads(), expected);
}

void on_broken_pipe(int /*signal*/) {}

TEST(Guest, LeavesTheProcessAsItWasFound) {
  on_ranks(3, {}, [](int rank) {
    std::signal(SIGPIPE, on_broken_pipe);
    // dmda loads hotlu's performance models, which StarPU frees as it shuts down.
    for (const char* const scheduler : {"dmda", "prio", "dmda"}) {
      start_starpu(rank, 1, scheduler);
      ASSERT_EQ(starpu_mpi_init(nullptr, nullptr, 0), 0);
      expect_own_task_to_run();
      const auto variables = environment();
      const auto callers_threads = threads();
      {
        Solver solver(MPI_COMM_WORLD);
        solve(solver, 100);
      }
      EXPECT_EQ(environment(), variables);
      expect_threads(callers_threads);
      EXPECT_EQ(std::signal(SIGPIPE, on_broken_pipe), on_broken_pipe);
      MPI_Barrier(MPI_COMM_WORLD);  // A rank that exits is lost to a Solver that is still closing.
      expect_own_task_to_run();
      starpu_mpi_shutdown();
      starpu_shutdown();
      EXPECT_EQ(starpu_is_initialized(), 0);
    }
  });
}

// StarPU-MPI asks for no more than MPI_THREAD_SERIALIZED when it starts MPI itself.
TEST(Guest, TooLowAThreadLevelIsAnErrorOnAllRanks) {
  on_ranks_without_mpi(3, {}, [](int rank) {
    unsetenv("OMPI_MPI_THREAD_LEVEL");  // The launcher sets it, to spare programs this mistake.
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
    leave_workers_unbound();
    start_starpu(rank, 1, "eager");
    starpu_mpi_init(nullptr, nullptr, 0);
    try {
      const Solver solver(MPI_COMM_WORLD);
      ADD_FAILURE() << "the Solver was made";
    } catch (const Error& error) {
      EXPECT_EQ(error.status(), Status::bad_input);
      EXPECT_THAT(error.what(), HasSubstr("MPI_THREAD_MULTIPLE"));
    }
    expect_own_task_to_run();
    starpu_mpi_shutdown();
    starpu_shutdown();
    MPI_Finalize();
  });
}

Index bytes_in_use() {
  const struct mallinfo2 heap = mallinfo2();
  return static_cast<Index>(heap.uordblks + heap.hblkhd);
}

/// Open MPI gives a new communicator the lowest free number.
int number_of_a_new_communicator() {
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &copy);
  const int number = MPI_Comm_c2f(copy);
  MPI_Comm_free(&copy);
  return number;
}

void make_solvers(int count) {
  for (int i = 0; i < count; ++i) {
    Solver solver(MPI_COMM_WORLD, {.workers = 1});
    if (i % 10 == 0) solve(solver, 70);
  }
}

void expect_no_leak() {
  constexpr int kSolvers = 2000;  // On Debian 13 the pools still grow during the first thousand.
  constexpr Index kSmallestBlock = 32;  // Of malloc.
  make_solvers(100);                    // MPI, StarPU and malloc fill their pools.
  const int communicator = number_of_a_new_communicator();
  const Index descriptors = count_entries("/proc/self/fd");
  const Index thread_count = count_entries("/proc/self/task");

  // A pool may still grow once in a while, but a leak shows in every batch.
  constexpr int kBatch = 200;
  std::vector<Index> growth;
  for (int made = 0; made < kSolvers; made += kBatch) {
    const Index before = bytes_in_use();
    make_solvers(kBatch);
    growth.push_back(bytes_in_use() - before);
  }
  EXPECT_LT(std::ranges::min(growth), kBatch * kSmallestBlock) << testing::PrintToString(growth);
  EXPECT_EQ(number_of_a_new_communicator(), communicator);
  EXPECT_EQ(count_entries("/proc/self/fd"), descriptors);
  EXPECT_TRUE(eventually([&] { return count_entries("/proc/self/task") <= thread_count; }, 5));
}

TEST(Guest, AThousandSolversLeakNothing) {
  on_ranks(3, {}, [](int rank) {
    leave_workers_unbound();
    start_starpu(rank, 1, "lws");
    starpu_pause();  // Between Solvers the workers would spin.
    expect_no_leak();
    starpu_resume();
    starpu_shutdown();
  });
}

TEST(OwnStarpu, AThousandSolversLeakNothing) {
  on_ranks(3, {}, [](int) { expect_no_leak(); });
}

}  // namespace
}  // namespace hotlu::test
