// Matrices that are given as tile handles, by a program that has started StarPU itself.
#include <gmock/gmock.h>
#include <starpu.h>

#include <list>
#include <thread>

#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using testing::HasSubstr;

const Options one_by_two{.grid = {1, 2}, .nb = 8};

void on_ranks_with_starpu(int ranks, const std::set<int>& victims,
                          const std::function<void(int)>& body) {
  on_ranks(ranks, victims, [&](int rank) {
    setenv("STARPU_SILENT", "1", 1);
    setenv("STARPU_WORKERS_NOBIND", "1", 1);
    starpu_conf configuration{};
    starpu_conf_init(&configuration);
    configuration.ncpus = 1;
    configuration.ncuda = configuration.nopencl = 0;
    // Ranks that calibrate at once would read each other's half-written files.
    for (int turn = 0; turn < ranks; ++turn) {
      if (turn == rank) {
        ASSERT_TRUE(succeeds_quietly([&] { return starpu_init(&configuration); }));
      }
      MPI_Barrier(MPI_COMM_WORLD);
    }
    body(rank);
    starpu_shutdown();
  });
}

starpu_data_handle_t register_matrix(void* data, Index stride, Index rows, Index cols,
                                     std::size_t element_bytes) {
  starpu_data_handle_t handle = nullptr;
  starpu_matrix_data_register(&handle, data != nullptr ? STARPU_MAIN_RAM : -1,
                              reinterpret_cast<uintptr_t>(data), static_cast<uint32_t>(stride),
                              static_cast<uint32_t>(rows), static_cast<uint32_t>(cols),
                              element_bytes);
  return handle;
}

enum class Edges { cut, full };

/// One rank's tiles of a matrix, each with its own leading dimension and with NaN all around.
template <class T>
class Tiles {
 public:
  Tiles(const Dense<T>& whole, const Layout& layout, int rank, Edges edges = Edges::cut)
      : description_{whole.rows,  whole.cols,       layout.row_block, layout.col_block,
                     layout.grid, layout.row_major, layout.first_row, layout.first_col} {
    const auto [p, q] = layout.grid;
    for (Index col = 0; col < whole.cols; col += layout.col_block) {
      for (Index row = 0; row < whole.rows; row += layout.row_block) {
        const Index i = (row / layout.row_block + layout.first_row) % p;
        const Index j = (col / layout.col_block + layout.first_col) % q;
        handles.push_back(nullptr);
        if (rank != (layout.row_major ? i * q + j : j * p + i)) continue;
        const Index rows = std::min(layout.row_block, whole.rows - row);
        const Index cols = std::min(layout.col_block, whole.cols - col);
        const Index stride = layout.row_block + std::ssize(handles) % 3;
        T* const data = memory_.emplace_back(stride * layout.col_block, T(NAN)).data();
        whole.copy_to(row, col, {data, rows, cols, stride});
        handles.back() = edges == Edges::cut ? register_matrix(data, stride, rows, cols, sizeof(T))
                                             : register_matrix(data, stride, layout.row_block,
                                                               layout.col_block, sizeof(T));
      }
    }
    if (rank < p * q) description_.tiles = handles.data();
  }
  Tiles(const Tiles&) = delete;
  Tiles& operator=(const Tiles&) = delete;
  // Unregistering would hang if hotlu had not released a handle.
  ~Tiles() {
    for (starpu_data_handle_t handle : handles) {
      if (handle != nullptr) starpu_data_unregister(handle);
    }
  }

  const BlockCyclic<T>& description() const { return description_; }
  Matrix<T> matrix() const { return description_; }

  std::vector<starpu_data_handle_t> handles;

 private:
  BlockCyclic<T> description_;
  std::list<std::vector<T>> memory_;
};

template <class T>
void solve_from(Solver& solver, const Layout& of_a, const Layout& of_b, Edges edges) {
  const System<T> system(37, 5);
  // A's handles are gone before the solve, which must refine with its own copy.
  const Result factored =
      solver.factor(Tiles<T>(system.a, of_a, solver.rank(), edges).matrix(), one_by_two);
  ASSERT_EQ(factored.status, Status::solved) << factored.message;
  system.expect_solved_by(solver.solve(Tiles<T>(system.b, of_b, solver.rank(), edges).matrix()));
}

TEST(TileHandles, GiveAAndBInAnyLayout) {
  on_ranks_with_starpu(4, {}, [](int) {
    Solver solver(MPI_COMM_WORLD);
    solve_from<double>(solver, {{1, 2}, 8, 8}, {{2, 1}, 8, 8}, Edges::cut);
    solve_from<Complex>(solver, {{2, 2}, 5, 3, false, 1, 0}, {{1, 3}, 7, 2, true, 0, 2},
                        Edges::full);
    solve_from<double>(solver, {{2, 2}, 64, 64, true, 1, 1}, {{2, 2}, 4, 3}, Edges::cut);
  });
}

TEST(TileHandles, OutliveTheirRank) {
  on_ranks_with_starpu(4, {0}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1, .faults = {"kill:rank=0,step=3"}});
    const System<double> system(61, 2);
    const Tiles<double> a(system.a, {{2, 1}, 5, 7}, rank);
    EXPECT_EQ(solver.gather(Tiles<double>(system.b, {{2, 1}, 5, 7}, rank).matrix()),
              system.b.values);
    ASSERT_EQ(solver.factor(a.matrix(), one_by_two).status, Status::solved);
    const Solution<double> solution = solver.solve(system.b.generated());
    system.expect_solved_by(solution);
    EXPECT_EQ(solution.failures.size(), 1U);

    // A guest's tiles travel by plain MPI, on the communicator from which this one is made.
    MPI_Comm survivors = solver.survivors_communicator();
    int sum = rank;
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_INT, MPI_SUM, survivors);
    EXPECT_EQ(sum, 1 + 2 + 3);
    MPI_Comm_free(&survivors);
  });
}

TEST(TileHandles, GiveTheOperandsOfAProductThroughAKill) {
  on_ranks_with_starpu(4, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1, .faults = {"kill:rank=1,step=1"}});
    const System<double> system(45, 19);
    const Tiles<double> a(system.a, {{1, 2}, 6, 4}, rank);
    const Tiles<double> x(system.x, {{2, 1}, 7, 7}, rank, Edges::full);
    const Tiles<double> b(system.b, {{1, 2}, 8, 3}, rank);
    const Computed<double> twice =
        solver.multiply_add<double>({a.matrix()}, {x.matrix()}, {b.matrix()}, one_by_two);
    ASSERT_EQ(twice.status, Status::solved) << twice.message;
    EXPECT_EQ(twice.failures.size(), 1U);
    Dense<double> found{45, 19};
    solver.read(twice.matrix, 0, 0, {found.values.data(), 45, 19, 45});
    for (std::size_t i = 0; i < found.values.size(); ++i)
      ASSERT_NEAR(found.values[i], 2 * system.b.values[i], 1e-12) << i;
  });
}

void double_slowly(void** buffers, void* /*argument*/) {
  std::this_thread::sleep_for(std::chrono::milliseconds(30));
  const auto& from = *static_cast<starpu_matrix_interface*>(buffers[0]);
  const auto& to = *static_cast<starpu_matrix_interface*>(buffers[1]);
  for (std::size_t j = 0; j < from.ny; ++j) {
    for (std::size_t i = 0; i < from.nx; ++i) {
      reinterpret_cast<double*>(to.ptr)[i + j * to.ld] =
          2 * reinterpret_cast<const double*>(from.ptr)[i + j * from.ld];
    }
  }
}

// The tasks write to tiles that StarPU allocates, and that have no memory yet when hotlu is called.
TEST(TileHandles, AreReadAfterTheCallersEarlierTasks) {
  on_ranks_with_starpu(3, {}, [](int rank) {
    static starpu_codelet doubling{};
    doubling.cpu_funcs[0] = double_slowly;
    doubling.nbuffers = 2;
    doubling.modes[0] = STARPU_R;
    doubling.modes[1] = STARPU_W;

    Solver solver(MPI_COMM_WORLD);
    Dense<double> whole = random_matrix<double>(20, 20, 1);
    const Tiles<double> sources(whole, {{1, 2}, 8, 8}, rank);
    Tiles<double> results(whole, {{1, 2}, 8, 8}, rank);
    for (std::size_t i = 0; i < sources.handles.size(); ++i) {
      starpu_data_handle_t source = sources.handles[i];
      if (source == nullptr) continue;
      starpu_data_unregister(results.handles[i]);
      starpu_data_register_same(&results.handles[i], source);
      ASSERT_EQ(starpu_task_insert(&doubling, STARPU_R, source, STARPU_W, results.handles[i], 0),
                0);
    }
    for (double& value : whole.values) value *= 2;
    EXPECT_EQ(solver.gather(results.matrix()), whole.values);
  });
}

TEST(TileHandles, ABadHandleOnOneRankIsBadInputOnAll) {
  on_ranks_with_starpu(3, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const Layout layout{{1, 2}, 8, 8};
    const Tiles<double> good(System<double>(20, 1).a, layout, rank);
    std::vector<double> memory(100);
    starpu_data_handle_t vector = nullptr;
    starpu_vector_data_register(&vector, STARPU_MAIN_RAM,
                                reinterpret_cast<uintptr_t>(memory.data()), 64, sizeof(double));
    starpu_data_handle_t partitioned = register_matrix(memory.data(), 4, 4, 8, 8);
    starpu_data_filter halves{.filter_func = starpu_matrix_filter_block, .nchildren = 2};
    starpu_data_partition(partitioned, &halves);
    std::vector<std::pair<starpu_data_handle_t, std::string>> mistakes = {
        {nullptr, "has a null handle"},
        {vector, "has a handle without StarPU's matrix interface"},
        {partitioned, "has a handle that is partitioned"},
        {register_matrix(memory.data(), 4, 4, 8, 4), "has elements of 4 bytes, but needs 8"},
        {register_matrix(memory.data(), 4, 3, 8, 8), "is 3 x 8, but should be 4 x 8"},
        {register_matrix(memory.data(), 4, 4, 9, 8), "is 4 x 9, but should be 4 x 8"}};
    if (STARPU_MAJOR_VERSION == 1 &&
        STARPU_MINOR_VERSION < 4) {  // Later ones refuse such a matrix.
      mistakes.emplace_back(register_matrix(memory.data(), 3, 4, 8, 8),
                            "has 4 rows, but a leading dimension of 3");
    }
    for (const auto& [handle, cause] : mistakes) {
      std::vector<starpu_data_handle_t> handles = good.handles;
      handles[2 + 1 * 3] = handle;
      BlockCyclic<double> a = good.description();
      a.tiles = handles.data();
      const Result result = solver.factor<double>(a, one_by_two);
      EXPECT_EQ(result.status, Status::bad_input);
      EXPECT_THAT(result.message, HasSubstr("tile (2, 1) on rank 1 " + cause));
      if (handle == partitioned) starpu_data_unpartition(handle, STARPU_MAIN_RAM);
      if (handle != nullptr) starpu_data_unregister(handle);
    }
    BlockCyclic<double> both = good.description();
    if (rank == 1) both.local = memory.data();
    EXPECT_THAT(solver.factor<double>(both, one_by_two).message,
                HasSubstr("rank 1 gives both a local array and tile handles"));
    solve_from<double>(solver, layout, layout, Edges::cut);
  });
}

}  // namespace
}  // namespace hotlu::test
