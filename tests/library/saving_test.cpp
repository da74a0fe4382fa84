// Checkpoints, saved factors, transposed systems and determinants, through the C++ and C APIs.
#include <gmock/gmock.h>

#include <cstdlib>

#include "hotlu/hotlu.h"
#include "hotlu/hotlu.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::test {
namespace {

using testing::HasSubstr;

constexpr Index n = 45;

/// The same folder in the test and in its ranks, which inherit the variable.
class Saving : public testing::Test {
 protected:
  void SetUp() override {
    if (std::getenv(kVariable) == nullptr) setenv(kVariable, scratch_.emplace().path().c_str(), 1);
    folder = std::getenv(kVariable);
  }
  void TearDown() override { unsetenv(kVariable); }

  std::string folder;

 private:
  static constexpr const char* kVariable = "SAVING_TEST_FOLDER";
  std::optional<Scratch> scratch_;
};

Dense<Complex> adjoint_of(const Dense<Complex>& a) {
  Dense<Complex> adjoint = a;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) adjoint(i, j) = std::conj(a(j, i));
  }
  return adjoint;
}

TEST_F(Saving, OneRankSuspendsArraysThatAreThenResumedOnAnotherGrid) {
  on_ranks(6, {1}, [this](int rank) {
    const System<double> system(n, 2);
    const LocalArray<double> a(system.a, {{1, 2}, 5, 3}, rank);
    Solver solver(MPI_COMM_WORLD, {.faults = {"kill:rank=1,phase=save"}});
    if (rank == 3) solver.suspend();
    Options options{.grid = {1, 2}, .nb = 4, .checkpoint = folder};
    const Result first = solver.factor(a.matrix(), options);
    EXPECT_EQ(first.status, Status::suspended) << first.message;
    EXPECT_EQ(solver.solve(system.b.generated()).status, Status::bad_input);

    options = {.grid = {2, 1}, .checkpoint = folder};
    const Result other = solver.factor(random_matrix<double>(n, n, 9).generated(), options);
    EXPECT_EQ(other.status, Status::bad_input);
    EXPECT_THAT(other.message, HasSubstr("another A"));
    const Result second = solver.factor(system.a.generated(), options);
    EXPECT_TRUE(second.resumed_from) << second.message;
    EXPECT_EQ(second.nb, 4);
    system.expect_solved_by(solver.solve(system.b.generated()));

    solver.remove_checkpoint();
    EXPECT_FALSE(solver.factor(system.a.generated(), options).resumed_from);
  });
}

TEST_F(Saving, CSolvesForTheAdjointFromSavedFactors) {
  on_ranks(3, {}, [this](int) {
    const System<Complex> system(n, 1);
    Dense<Complex> adjoint = adjoint_of(system.a);
    Result saved;
    {
      Solver solver(MPI_COMM_WORLD);
      const Result plain = solver.factor(system.a.generated(), {.grid = {1, 2}});
      saved = solver.factor(adjoint.generated(), {.grid = {1, 2}, .nb = 8, .save_factors = folder});
      EXPECT_EQ(saved.save_error, "");
      EXPECT_NEAR(saved.logdet.value(), plain.logdet.value(), 1e-11);
      EXPECT_LT(std::abs(saved.det_sign - std::conj(plain.det_sign)), 1e-11);
    }
    const auto describe = [](const Dense<Complex>& dense) {
      hotlu_matrix matrix = HOTLU_MATRIX_INIT;
      std::tie(matrix.rows, matrix.cols) = std::tie(dense.rows, dense.cols);
      matrix.scalar = HOTLU_COMPLEX;
      matrix.grid_rows = matrix.grid_cols = 1;
      matrix.row_block = matrix.col_block = matrix.stride = n;
      matrix.local = reinterpret_cast<const double*>(dense.values.data());
      return matrix;
    };
    const hotlu_matrix a = describe(adjoint), b = describe(system.b);
    hotlu_options options = HOTLU_OPTIONS_INIT;
    options.factors = folder.c_str();
    hotlu_solver* solver = nullptr;
    ASSERT_EQ(hotlu_create(MPI_COMM_WORLD, &options, &solver), HOTLU_SOLVED);
    EXPECT_EQ(hotlu_set_transform(solver, HOTLU_ADJOINT), HOTLU_SOLVED);
    std::vector<Complex> x(n);
    EXPECT_EQ(hotlu_gesv(solver, &a, &b, reinterpret_cast<double*>(x.data())), HOTLU_SOLVED);
    system.expect_solved_by(x);
    const hotlu_result& result = *hotlu_last_result();
    EXPECT_EQ(result.resumed_from, 6);
    EXPECT_NEAR(result.logdet, saved.logdet.value(), 1e-12);
    EXPECT_NEAR(result.det_sign[1], saved.det_sign.imag(), 1e-12);
    hotlu_destroy(solver);
  });
}

}  // namespace
}  // namespace hotlu::test
