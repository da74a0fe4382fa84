// Single and mixed precision in real jobs, from C++ and from C.
#include <gmock/gmock.h>

#include <array>

#include "hotlu/hotlu.h"
#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

template <class T, class From>
Dense<T> rounded(const Dense<From>& a) {
  Dense<T> result{a.rows, a.cols};
  std::ranges::transform(a.values, result.values.begin(),
                         [](From entry) { return static_cast<T>(entry); });
  return result;
}

template <class T, class Exact>
void expect_near(const std::vector<T>& found, const std::vector<Exact>& exact, double tolerance) {
  ASSERT_EQ(found.size(), exact.size());
  for (std::size_t i = 0; i < found.size(); ++i)
    ASSERT_LT(std::abs(Exact(found[i]) - exact[i]), tolerance) << i;
}

TEST(Precision, ComplexFloatsAreMultipliedAndSolvedThroughKills) {
  on_ranks(8, {0, 3}, [](int /*rank*/) {
    using T = std::complex<float>;
    Solver solver(MPI_COMM_WORLD,
                  {.spares = 2, .faults = {"kill:rank=0,step=2", "kill:rank=3,step=2,after=1"}});
    const Options options{.grid = {2, 2}, .nb = 8};
    const System<Complex> system(45, 3);
    const Matrix<T> a = rounded<T>(system.a).generated();
    const Computed<T> b = solver.multiply<T>({a}, {rounded<T>(system.x).generated()}, options);
    ASSERT_EQ(b.status, Status::solved) << b.message;
    ASSERT_EQ(solver.factor(a, options).status, Status::solved);
    expect_near(solver.solve(b.matrix).x, system.x.values, 1e-3);
    EXPECT_EQ(solver.solve(system.b.generated()).status, Status::bad_input);
  });
}

TEST(Precision, MixedRefinesAgainstACallersArraysAndFallsBackIfItMust) {
  on_ranks(4, {1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD, {.spares = 1, .faults = {"kill:rank=1,step=2"}});
    const Options options{.grid = {1, 2}, .nb = 8, .mixed_precision = true};
    const System<double> system(45, 2);
    const LocalArray<double> a(system.a, {{1, 2}, 4, 4}, rank);
    EXPECT_FALSE(solver.factor(a.matrix(), options).fell_back);
    const Solution<double> solution = solver.solve(system.b.generated(), {.refine = false});
    system.expect_solved_by(solution);
    EXPECT_LT(solution.backward_error, 5e-16);

    const Dense<double> close{2, 2, {1, 1, 1, 1 + 0x1p-40}};  // In floats it is singular.
    EXPECT_TRUE(solver.factor(close.generated(), options).fell_back);
    expect_near(solver.solve(close.generated()).x, std::vector<double>{1, 0, 0, 1}, 1e-15);
  });
}

TEST(Precision, FloatsAndMixedWorkFromC) {
  on_ranks(3, {}, [](int /*rank*/) {
    hotlu_options options = HOTLU_OPTIONS_INIT;
    options.grid_cols = 2;
    options.mixed_precision = 1;
    hotlu_solver* solver = nullptr;
    ASSERT_EQ(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_SOLVED);
    const auto fill = [](void* context, Index row, Index col, Index rows, Index cols, auto* block,
                         Index stride) {
      using T = std::remove_pointer_t<decltype(block)>;
      static_cast<Dense<T>*>(context)->copy_to(row, col, {block, rows, cols, stride});
      return 0;
    };
    Dense<float> single{2, 2, {2, 1, 1, 3}};
    hotlu_matrix a = HOTLU_MATRIX_INIT;
    std::tie(a.rows, a.cols, a.scalar, a.context) = std::tuple(2, 2, HOTLU_REAL_FLOAT, &single);
    a.fill_float = fill;
    std::vector<float> x(4);
    ASSERT_EQ(hotlu_gesv_float(solver, &a, &a, x.data()), HOTLU_SOLVED);
    expect_near(x, std::vector<double>{1, 0, 0, 1}, 1e-7);
    std::vector<double> wide(4);
    EXPECT_EQ(hotlu_solve(solver, &a, wide.data()), HOTLU_BAD_INPUT);

    const hotlu_operand twice{&a, HOTLU_AS_IS, {2, 0}};
    hotlu_protected* held = nullptr;
    ASSERT_EQ(hotlu_add(solver, &twice, nullptr, &held), HOTLU_SOLVED);
    ASSERT_EQ(hotlu_read_float(solver, held, 0, 0, 2, 2, x.data(), 2), HOTLU_SOLVED);
    EXPECT_THAT(x, testing::ElementsAre(4, 2, 2, 6));
    hotlu_release(held);

    Dense<double> close{2, 2, {1, 1, 1, 1 + 0x1p-40}};
    std::tie(a.scalar, a.context) = std::tuple(HOTLU_REAL, &close);
    EXPECT_EQ(hotlu_factor(solver, &a), HOTLU_BAD_INPUT);
    a.fill_float = nullptr;
    a.fill = fill;
    ASSERT_EQ(hotlu_factor(solver, &a), HOTLU_SOLVED);
    EXPECT_EQ(hotlu_last_result()->fell_back, 1);
    hotlu_destroy(solver);
  });
}

}  // namespace
}  // namespace hotlu::test
