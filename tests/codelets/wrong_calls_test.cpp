// Each call of the BLAS in a factorization goes wrong in its turn. This file stands in for
// apps/experiments/wrong_calls.cpp, which chooses one call of a job.
#include "apps/experiments/wrong_calls.hpp"

#include <gtest/gtest.h>

#include <random>

#include "tests/codelets/one_slot.hpp"

namespace {

std::int64_t calls_to_go = 0;
double added_error = 0;

}  // namespace

std::optional<std::int64_t> wrong_node::entry_to_spoil(std::string_view /*routine*/,
                                                       std::int64_t size) {
  static std::mt19937_64 random(1);
  if (size == 0 || --calls_to_go != 0) return {};
  return std::uniform_int_distribution<std::int64_t>(0, size - 1)(random);
}

double wrong_node::error() { return added_error; }

namespace hotlu::codelets {
namespace {

/// Returns whether the factorization has that many calls.
bool expect_found(Index process_rows, Index call, double error) {
  calls_to_go = 0;
  std::mt19937_64 random(1);
  OneSlot<double> slot({36, 9, process_rows, 1}, [&](Index, Index) {
    return std::uniform_real_distribution(-0.5, 0.5)(random);
  });
  calls_to_go = call;
  added_error = error;

  std::optional<Row> culprit;
  std::optional<Row> first;
  slot.before_task = [&](Row p) {
    if (calls_to_go > 0) culprit = p;
    first = first ? first : slot.finder();
  };
  // Other slots would take an error in the panel, or in its sums, for their own.
  slot.after_panel = [&](const auto& panels) {
    for (Row p(0); const std::shared_ptr<const Panel>& panel : panels) {
      const kernels::View<double> rows =
          slot.rank(p).tiles().part_of(panel->part, panel->step).summed;
      for (Index i = 0; i < rows.rows && !slot.finder(); ++i) {
        double sum = 0;
        for (Index j = 1; j < rows.cols; ++j) sum += rows(i, j) * kernels::weight<double>(j - 1);
        EXPECT_NEAR(rows(i, 0), sum, 1e-10) << "call " << call;
      }
      ++p;
    }
  };
  slot.factor();
  if (calls_to_go > 0) return false;
  EXPECT_EQ(first ? first : slot.finder(), culprit)
      << "call " << call << " of " << process_rows << " ranks, by " << error;
  return true;
}

TEST(WrongCalls, EachIsFoundFirstByTheRankThatMadeIt) {
  for (const Index process_rows : {1, 2, 3}) {
    for (const double error : {1e-6, 1e300, std::numeric_limits<double>::quiet_NaN()}) {
      Index call = 1;
      while (expect_found(process_rows, call, error)) ++call;
      EXPECT_GT(call, 50);
    }
  }
}

}  // namespace
}  // namespace hotlu::codelets
