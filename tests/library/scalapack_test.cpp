// hotlu_p?gesv on real BLACS grids, and the example that is ported with it.
#include <gmock/gmock.h>

#include <array>
#include <csignal>
#include <fstream>
#include <sstream>

#include "hotlu/hotlu.h"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"
#include "tests/support/process.hpp"

extern "C" {
void Cblacs_get(int context, int what, int* value);
void Cblacs_gridinit(int* context, const char* order, int rows, int cols);
void Cblacs_gridmap(int* context, const int* ranks, int stride, int rows, int cols);
int Csys2blacs_handle(MPI_Comm communicator);
}

namespace hotlu::test {
namespace {

using testing::HasSubstr;

using Handle = std::unique_ptr<hotlu_solver, decltype(&hotlu_destroy)>;

Handle create(Grid grid, const char* fault = nullptr, MPI_Comm communicator = MPI_COMM_WORLD) {
  const std::array<const char*, 2> faults = {fault, nullptr};
  hotlu_options options = HOTLU_OPTIONS_FOR_GRID(grid.rows, grid.cols);
  options.nb = 8;
  options.faults = faults.data();
  hotlu_solver* solver = nullptr;
  EXPECT_EQ(hotlu_create(communicator, &options, &solver), HOTLU_SOLVED);
  return {solver, hotlu_destroy};
}

int make_grid(const Layout& layout, MPI_Comm communicator = MPI_COMM_WORLD) {
  int context = Csys2blacs_handle(communicator);
  Cblacs_gridinit(&context, layout.row_major ? "Row" : "Col", layout.grid.rows, layout.grid.cols);
  return context;
}

/// One rank's part of a larger matrix, in which `inner` starts at (row, col), counted from 1.
template <class T>
struct Embedded {
  Embedded(const Dense<T>& inner, int first_row, int first_col, const Layout& layout, int context,
           int rank)
      : row(first_row), col(first_col) {
    Dense<T> outer = random_matrix<T>(inner.rows + row + 2, inner.cols + col + 1, 7);
    for (Index j = 0; j < inner.cols; ++j) {
      for (Index i = 0; i < inner.rows; ++i) outer(row - 1 + i, col - 1 + j) = inner(i, j);
    }
    const LocalArray<T> array(outer, layout, rank);
    const BlockCyclic<T>& own = array.description();
    const auto [p, q] = layout.grid;
    if (rank >= p * q) return;
    const int own_col = layout.row_major ? rank % q : rank / p;
    Index cols = 0;
    for (Index j = 0; j < outer.cols; ++j)
      cols += (layout.first_col + j / layout.col_block) % q == own_col ? 1 : 0;
    values.assign(own.local, own.local + cols * own.stride);
    descriptor = {1,
                  context,
                  static_cast<int>(own.rows),
                  static_cast<int>(own.cols),
                  static_cast<int>(own.row_block),
                  static_cast<int>(own.col_block),
                  own.first_row,
                  own.first_col,
                  static_cast<int>(own.stride)};
  }

  int row;
  int col;
  std::array<int, 9> descriptor{};
  std::vector<T> values;
};

/// A system whose A and B start at `starts`: IA, JA, IB and JB.
template <class T>
struct Problem {
  Problem(const Layout& layout, int context, int rank, int right_hand_sides,
          std::array<int, 4> starts = {1, 1, 1, 1})
      : nrhs(right_hand_sides),
        system(n, nrhs),
        a(system.a, starts[0], starts[1], layout, context, rank),
        b(system.b, starts[2], starts[3], layout, context, rank),
        x(system.x, starts[2], starts[3], layout, context, rank) {}

  template <class Gesv>
  hotlu_status solve(Gesv gesv, const Handle& solver) {
    return gesv(solver.get(), &n, &nrhs, a.values.data(), &a.row, &a.col, a.descriptor.data(),
                b.values.data(), &b.row, &b.col, b.descriptor.data());
  }

  /// Also expects that the entries around the submatrix, and the NaNs between columns, are left.
  void expect_x_in_b(double tolerance = 1e-10) const {
    for (std::size_t i = 0; i < b.values.size(); ++i) {
      if (std::isnan(std::real(x.values[i])) && std::isnan(std::real(b.values[i]))) continue;
      ASSERT_LT(std::abs(b.values[i] - x.values[i]), tolerance) << "element " << i;
    }
  }

  int n = 45;
  int nrhs;
  System<T> system;
  Embedded<T> a, b, x;
};

void expect_outcome(hotlu_status status, hotlu_status expected, const std::string& cause = "") {
  EXPECT_EQ(status, expected) << hotlu_last_result()->message;
  EXPECT_EQ(hotlu_last_result()->status, expected);
  EXPECT_THAT(hotlu_last_result()->message, HasSubstr(cause));
}

TEST(Pgesv, LeavesXInASubmatrixOfBInEachPrecisionAndOrder) {
  on_ranks(6, {}, [](int rank) {
    const Layout by_rows{{2, 2}, 5, 3, true, 1, 0};
    const Layout by_cols{{2, 2}, 4, 4, false, 0, 1};
    const int rows = make_grid(by_rows);
    const int cols = make_grid(by_cols);
    const Handle solver = create({2, 2});
    const auto check = [&](auto problem, auto gesv, double tolerance) {
      expect_outcome(problem.solve(gesv, solver), HOTLU_SOLVED);
      problem.expect_x_in_b(tolerance);
    };
    check(Problem<double>(by_rows, rows, rank, 7, {6, 10, 16, 5}), hotlu_pdgesv, 1e-10);
    check(Problem<Complex>(by_cols, cols, rank, 2, {9, 5, 5, 4}), hotlu_pzgesv, 1e-10);
    check(Problem<float>(by_cols, cols, rank, 9), hotlu_psgesv, 1e-3);
    check(Problem<std::complex<float>>(by_rows, rows, rank, 1), hotlu_pcgesv, 1e-3);
    check(Problem<double>(by_rows, rows, rank, 0, {1, 1, 1, 2}), hotlu_pdgesv, 1e-10);

    Problem<double> empty(by_rows, rows, rank, 1);
    empty.n = 0;
    empty.x = empty.b;
    check(empty, hotlu_pdgesv, 1e-300);
  });
}

TEST(Pgesv, SaysThatAPartOfBIsLostAndGoesOnWithANewGrid) {
  on_ranks(4, {0}, [](int rank) {
    const Layout layout{{1, 2}, 4, 4};
    Problem<double> problem(layout, make_grid(layout), rank, 6);
    Handle solver = create(layout.grid, "kill:rank=0,step=2");
    expect_outcome(rank < 2 ? problem.solve(hotlu_pdgesv, solver)
                            : hotlu_pdgesv(solver.get(), {}, {}, {}, {}, {}, {}, {}, {}, {}, {}),
                   HOTLU_INCOMPLETE, "rank 0");
    problem.expect_x_in_b();
    std::vector<double> x(problem.system.x.values.size());
    EXPECT_EQ(hotlu_get_x(solver.get(), x.data()), HOTLU_SOLVED);
    problem.system.expect_solved_by(x);
    MPI_Comm survivors = MPI_COMM_NULL;
    ASSERT_EQ(hotlu_survivors_comm(solver.get(), &survivors), HOTLU_SOLVED);
    EXPECT_EQ(hotlu_last_result()->failure_count, 1);
    expect_outcome(hotlu_get_x_float(solver.get(), nullptr), HOTLU_BAD_INPUT, "scalar type");
    expect_outcome(problem.solve(hotlu_pdgesv, solver), HOTLU_UNRECOVERABLE, "new grid");
    expect_outcome(hotlu_get_x(solver.get(), x.data()), HOTLU_BAD_INPUT, "no X");

    solver.reset();
    Problem<double> next(layout, make_grid(layout, survivors), rank - 1, 6);
    solver = create(layout.grid, nullptr, survivors);
    expect_outcome(next.solve(hotlu_pdgesv, solver), HOTLU_SOLVED);
    next.expect_x_in_b();
    solver.reset();
    MPI_Comm_free(&survivors);
  });
}

TEST(Pgesv, AMistakeOnOneRankIsNamedOnAllRanks) {
  on_ranks(4, {}, [](int rank) {
    const Layout layout{{1, 2}, 4, 4};
    const int context = make_grid(layout);
    const auto mapped = [](std::array<int, 2> ranks) {
      int made = 0;
      Cblacs_get(-1, 0, &made);
      Cblacs_gridmap(&made, ranks.data(), 1, 1, 2);
      return made;
    };
    const int reversed = mapped({1, 0});
    const int with_gap = mapped({0, 2});
    const Handle solver = create(layout.grid);
    using P = Problem<double>;
    const auto expect_refusal = [&](int culprit, const std::string& cause, const auto& spoil) {
      P problem(layout, context, rank, 6);
      problem.x = problem.b;
      if (culprit < 0 || rank == culprit) spoil(problem);
      expect_outcome(problem.solve(hotlu_pdgesv, solver), HOTLU_BAD_INPUT, cause);
      problem.expect_x_in_b(1e-300);
    };
    expect_refusal(1, "rank 1, N is 44, but on rank 0 it is 45", [](P& p) { p.n = 44; });
    expect_refusal(1, "NB of DESCB is 5", [](P& p) { p.b.descriptor[5] = 5; });
    expect_refusal(1, "LLD of DESCA is 45", [](P& p) { p.a.descriptor[8] = 45; });
    expect_refusal(1, "type 1", [](P& p) { p.b.descriptor[0] = 501; });
    expect_refusal(1, "array of A is NULL", [](P& p) { p.a.values = std::vector<double>(); });
    expect_refusal(0, "no grid", [](P& p) { p.a.descriptor[1] = 99; });
    expect_refusal(0, "different contexts", [&](P& p) { p.b.descriptor[1] = reversed; });
    expect_refusal(-1, "negative", [](P& p) { p.nrhs = -1; });
    expect_refusal(-1, "positive size", [](P& p) { p.a.descriptor[4] = 0; });
    expect_refusal(-1, "outside the grid", [](P& p) { p.a.descriptor[7] = 2; });
    expect_refusal(-1, "JB = 4 do not fit", [](P& p) { p.b.col = 4; });
    expect_refusal(-1, "IA = 2 is not the start of a block", [](P& p) { p.a.row = 2; });
    for (const int other : {reversed, with_gap}) {
      expect_refusal(-1, "first ranks", [&](P& p) {
        p.a.descriptor[1] = p.b.descriptor[1] = other;
        p.b.values.resize(1000);  // Either rank may now have the wider part.
        p.x = p.b;
      });
    }

    P problem(layout, context, rank, 6);
    P singular = problem;
    std::ranges::fill(singular.a.values, 0);
    expect_outcome(singular.solve(hotlu_pdgesv, solver), HOTLU_SINGULAR);
    expect_outcome(problem.solve(hotlu_pdgesv, solver), HOTLU_SOLVED);
    problem.expect_x_in_b();
  });
}

Ended launch(const std::string& example, int ranks, const std::string& faults = "") {
  return run(command("launch -np " + std::to_string(ranks) + " --") +
                 Words{HOTLU_BINARY_DIR "/examples/" + example} + words(faults),
             {});
}

void expect_right_on(int ranks, const Ended& ended) {
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_EQ(ended.output, std::to_string(ranks) + " ranks, 600 of 600 entries of X are right\n");
}

TEST(Examples, ThePortOfPdgesvAndItsOriginalAreRight) {
  expect_right_on(4, launch("pdgesv", 4));
  expect_right_on(6, launch("pdgesv_port", 6));
}

TEST(Examples, ThePortOfPdgesvSurvivesTheDeathOfARankThatHoldsPartsOfAAndB) {
  expect_right_on(6, launch("pdgesv_port", 7, "kill:rank=0,step=3"));
}

// X then comes from B alone, and is put together by the MPI_Allreduce.
TEST(Examples, ThePortOfPdgesvSurvivesTheDeathOfARankThatHoldsNoPartOfB) {
  expect_right_on(6, launch("pdgesv_port", 7, "kill:rank=1,step=3"));
}

TEST(Examples, ThePortOfPdgesvEndsWithTheStatusOfAFailedSolve) {
  const Ended ended = launch("pdgesv_port", 6, "kill:rank=0,step=3 kill:rank=2,step=3");
  EXPECT_EQ(ended.status, HOTLU_UNRECOVERABLE) << ended;
  EXPECT_EQ(ended.output, "");
}

TEST(Examples, ThePortOfPdgesvDiffersInAtMostTenLinesWhichTheDocsShow) {
  const std::string folder = HOTLU_SOURCE_DIR "/apps/examples/";
  const std::string diff =
      run({"diff", "-U1", folder + "pdgesv.c", folder + "pdgesv_port.c"}, {}).output;
  const std::string hunks = diff.substr(diff.find("@@"));
  std::map<char, int> lines;
  std::istringstream stream(hunks);
  for (std::string line; std::getline(stream, line);) ++lines[line.at(0)];
  EXPECT_LE(std::max(lines['+'], lines['-']), 10);

  std::ostringstream docs;
  docs << std::ifstream(HOTLU_SOURCE_DIR "/docs/library.md").rdbuf();
  EXPECT_TRUE(docs.str().find("```diff\n" + hunks + "```\n") != std::string::npos) << hunks;
}

}  // namespace
}  // namespace hotlu::test
