// Protected matrices in real jobs, from C++ and from C.
#include <gmock/gmock.h>
#include <sys/resource.h>

#include <array>
#include <csignal>
#include <numeric>
#include <semaphore>

#include "hotlu/hotlu.h"
#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

const Options options{.grid = {2, 2}, .nb = 8};

template <class T>
Protected<T> made(const Computed<T>& computed) {
  EXPECT_EQ(computed.status, Status::solved) << computed.message;
  return computed.matrix;
}

template <class T>
Dense<T> whole(Solver& solver, const Protected<T>& matrix) {
  Dense<T> all{matrix.rows, matrix.cols};
  solver.read<T>(matrix, 0, 0, {all.values.data(), all.rows, all.cols, all.rows});
  return all;
}

template <class T, class Entry>
void expect_entries(const Dense<T>& found, Index rows, Index cols, double tolerance, Entry entry) {
  ASSERT_EQ(std::pair(found.rows, found.cols), std::pair(rows, cols));
  for (Index i = 0; i < rows * cols; ++i)
    ASSERT_LE(std::abs(found(i % rows, i / rows) - entry(i % rows, i / rows)), tolerance) << i;
}

TEST(Protected, SumsScalesAndTransposesFromEverySource) {
  on_ranks(7, {}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const auto a = random_matrix<Complex>(37, 21, 1);
    const auto b = random_matrix<Complex>(21, 37, 2);
    const Streamed<Complex> streamed{21, 37, [&](const auto& visit) {
                                       for (Index i = 0; i < Index{21} * 37; ++i)
                                         visit(i % 21, i / 21, b(i % 21, i / 21));
                                     }};
    const LocalArray<Complex> arrays(b, {{2, 2}, 3, 5}, rank);
    const Protected<Complex> held = made(solver.protect<Complex>({b.generated()}, options));
    const Complex factor(0.5, -2);
    for (const Operand<Complex>& source :
         std::vector<Operand<Complex>>{{b.generated()}, {streamed}, {arrays.matrix()}, {held}}) {
      const auto sum =
          made(solver.add<Complex>({a.generated(), Transform::conjugate},
                                   {source.matrix, Transform::adjoint, factor}, {.grid = {1, 3}}));
      expect_entries(whole(solver, sum), 37, 21, 1e-15, [&](Index i, Index j) {
        return std::conj(a(i, j)) + factor * std::conj(b(j, i));
      });
      const auto product =
          made(solver.multiply<Complex>({source.matrix, Transform::transpose}, source, options));
      expect_entries(whole(solver, product), 37, 37, 1e-13, [&](Index i, Index j) {
        Complex entry = 0;
        for (Index k = 0; k < 21; ++k) entry += b(k, i) * b(k, j);
        return entry;
      });
    }

    Dense<Complex> own{2, rank};  // Each rank reads a block of its own.
    solver.read<Complex>(held, rank, 7, {own.values.data(), 2, rank, 2});
    expect_entries(own, 2, rank, 0, [&](Index i, Index j) { return b(rank + i, 7 + j); });
  });
}

TEST(Protected, AreRebuiltBitForBitWhileTheProgramMakesNoCall) {
  on_ranks(9, {0, 2, 5}, [](int rank) {
    std::counting_semaphore rebuilds(0);
    Solver solver(MPI_COMM_WORLD, {.spares = 3, .on_event = [&](const Event& event) {
                                     if (event.kind == Event::Kind::rebuilt) rebuilds.release();
                                   }});
    Dense<double> a = random_matrix<double>(50, 43, 1);
    for (int i = 0; double& entry : a.values) entry = std::ldexp(entry, i++ * 37 % 2000 - 1000);
    const auto first = made(solver.protect<double>({a.generated()}, options));
    const auto second = made(solver.protect<double>({first, Transform::transpose}, options));
    for (const int victim : {0, 2, 5}) {  // The first two are in one process row.
      if (rank == victim) std::raise(SIGKILL);
      ASSERT_TRUE(rebuilds.try_acquire_for(std::chrono::seconds(30)));
    }
    EXPECT_EQ(whole(solver, first).values, a.values);
    expect_entries(whole(solver, second), 43, 50, 0, [&](Index i, Index j) { return a(j, i); });
  });
}

// S = D - C inv(A) B, and then the factors serve again.
TEST(Protected, LiveBesideTheFactorsThroughDeathsInASchurComplement) {
  on_ranks(9, {0, 1, 3}, [](int /*rank*/) {
    Solver solver(MPI_COMM_WORLD, {.spares = 3,
                                   .faults = {"kill:rank=1,step=2", "kill:rank=0,step=3,after=2",
                                              "kill:rank=3,step=3,after=2"}});
    const System<double> system(45, 30);
    const auto c = random_matrix<double>(30, 45, 3);
    const auto d = random_matrix<double>(30, 30, 4);
    const auto a = made(solver.protect<double>({system.a.generated()}, options));
    const auto b = made(solver.protect<double>({system.b.generated()}, options));
    ASSERT_EQ(solver.factor(a, options).status, Status::solved);
    const Solution<double> solution = solver.solve(b);
    system.expect_solved_by(solution);

    const Dense<double> x{45, 30, solution.x};
    for (const std::size_t failures : {0U, 2U}) {
      const Computed<double> s = solver.multiply_add<double>(
          {c.generated(), Transform::none, -1}, {x.generated()}, {d.generated()}, options);
      EXPECT_EQ(s.failures.size(), failures);
      expect_entries(whole(solver, made(s)), 30, 30, 1e-12, [&](Index i, Index j) {
        double entry = d(i, j);
        for (Index k = 0; k < 45; ++k) entry -= c(i, k) * x(k, j);
        return entry;
      });
    }
    system.expect_solved_by(solver.solve(b));
  });
}

TEST(Protected, AProductIsCheckedAgainstItsOperands) {
  on_ranks(3, {}, [](int /*rank*/) {
    Solver solver(MPI_COMM_WORLD);
    // One entry of a tiny column is different when it is read for the check, which takes all at
    // once.
    Dense<double> b = random_matrix<double>(200, 40, 2);
    for (Index i = 0; i < b.rows; ++i) b(i, 5) *= 1e-12;
    const Generated<double> fickle{200, 40, [&](Index row, Index col, Block<double> block) {
                                     b.copy_to(row, col, block);
                                     if (block.cols == b.cols) block(0, 5) += 1e-17;
                                   }};
    const Computed<double> c = solver.multiply<double>(
        {random_matrix<double>(30, 200, 1).generated()}, {fickle}, {.grid = {1, 2}, .nb = 8});
    EXPECT_EQ(c.status, Status::inaccurate);
    EXPECT_GT(c.residual, 16);
  });
}

TEST(Protected, MistakesAndLossesAreResults) {
  on_ranks(3, {0, 1}, [](int rank) {
    Solver solver(MPI_COMM_WORLD);
    const Options small{.grid = {1, 2}};
    const auto a =
        made(solver.protect<double>({random_matrix<double>(3, 4, 1).generated()}, small));
    const auto b = made(solver.protect<double>({a}, small));
    EXPECT_THAT(solver.multiply<double>({a}, {a}, small).message,
                HasSubstr("3 x 4 cannot be multiplied with one of 3 x 4"));
    EXPECT_THAT(solver.add<double>({a}, {a, Transform::transpose}, small).message,
                AllOf(HasSubstr("3 x 4"), HasSubstr("4 x 3")));
    EXPECT_THAT(solver.protect<double>({rank == 1 ? a : b}, small).message,
                HasSubstr("the ranks give"));
    EXPECT_THAT(solver.protect<double>({Protected<double>()}, small).message,
                HasSubstr("none of this Solver's"));
    EXPECT_THAT(solver.factor(a, small).message, HasSubstr("square"));
    std::array<double, 4> entries{};
    EXPECT_THROW(solver.read<double>(a, rank, 0, {entries.data(), 2, 2, 2}), Error);

    const Dense<Complex> nan{1, 1, {Complex(0, std::nan(""))}};
    EXPECT_THAT(solver.multiply<Complex>({nan.generated()}, {nan.generated()}, small).message,
                HasSubstr("not finite"));
    if (rank < 2) std::raise(SIGKILL);
    const Computed<double> lost = solver.protect<double>({a}, {.checksums = 0});
    EXPECT_EQ(lost.status, Status::unrecoverable);
    EXPECT_FALSE(lost.matrix.id);
  });
}

TEST(Protected, TheirMemoryIsReusedOnceTheyAreDropped) {
  on_ranks(2, {}, [](int /*rank*/) {
    Solver solver(MPI_COMM_WORLD);
    const Generated<double> ones{2000, 2000, [](Index, Index, Block<double> block) {
                                   for (Index j = 0; j < block.cols; ++j)
                                     std::fill_n(&block(0, j), block.rows, 1.0);
                                 }};
    Protected<double> sum = made(solver.protect<double>({ones}, {}));
    for (int i = 0; i < 20; ++i) sum = made(solver.add<double>({sum}, {ones}, {}));
    EXPECT_EQ(whole(solver, sum)(1999, 1999), 21);
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    EXPECT_LT(usage.ru_maxrss, 10 * 32'000);  // In kB. All would be twice that.
  });
}

TEST(Protected, WorkFromC) {
  on_ranks(4, {1}, [](int /*rank*/) {
    const std::array<const char*, 2> faults{"kill:rank=1,step=2", nullptr};
    hotlu_options given = HOTLU_OPTIONS_INIT;
    given.grid_cols = 2;
    given.nb = 8;
    given.faults = faults.data();
    hotlu_solver* solver = nullptr;
    ASSERT_EQ(hotlu_create(MPI_COMM_WORLD, &given, &solver), HOTLU_SOLVED);
    Dense<double> x = random_matrix<double>(60, 20, 1);
    hotlu_matrix of_x = HOTLU_MATRIX_INIT;
    std::tie(of_x.rows, of_x.cols, of_x.context) = std::tuple(60, 20, &x);
    of_x.fill = [](void* context, Index row, Index col, Index rows, Index cols, double* block,
                   Index stride) {
      static_cast<Dense<double>*>(context)->copy_to(row, col, {block, rows, cols, stride});
      return 0;
    };

    const hotlu_operand transposed{&of_x, HOTLU_TRANSPOSE, {1, 0}};
    const hotlu_operand plain{&of_x, HOTLU_AS_IS, {1, 0}};
    hotlu_protected* gram = nullptr;
    ASSERT_EQ(hotlu_multiply(solver, &transposed, &plain, nullptr, &gram), HOTLU_SOLVED);
    EXPECT_EQ(hotlu_last_result()->failure_count, 1);
    EXPECT_LT(hotlu_last_result()->residual, 1);
    double corner = 0;
    ASSERT_EQ(hotlu_read(solver, gram, 0, 0, 1, 1, &corner, 1), HOTLU_SOLVED);
    EXPECT_NEAR(corner, std::inner_product(&x(0, 0), &x(0, 1), &x(0, 0), 0.0), 1e-13);

    hotlu_matrix of_gram = HOTLU_MATRIX_INIT;
    of_gram.held = gram;
    const hotlu_operand thrice{&of_gram, HOTLU_AS_IS, {3, 0}};
    hotlu_protected* sides = nullptr;
    EXPECT_EQ(hotlu_add(solver, &thrice, &plain, &sides), HOTLU_BAD_INPUT);
    EXPECT_EQ(hotlu_multiply(solver, &thrice, nullptr, nullptr, &sides), HOTLU_BAD_INPUT);
    EXPECT_EQ(sides, nullptr);
    ASSERT_EQ(hotlu_add(solver, &thrice, nullptr, &sides), HOTLU_SOLVED);
    hotlu_matrix of_sides = HOTLU_MATRIX_INIT;
    of_sides.held = sides;
    Dense<double> solved{20, 20};
    ASSERT_EQ(hotlu_gesv(solver, &of_gram, &of_sides, solved.values.data()), HOTLU_SOLVED);
    expect_entries(solved, 20, 20, 1e-12, [](Index i, Index j) { return i == j ? 3.0 : 0.0; });

    hotlu_release(gram);
    hotlu_destroy(solver);
    hotlu_release(sides);  // A handle may outlive its solver.
  });
}

}  // namespace
}  // namespace hotlu::test
