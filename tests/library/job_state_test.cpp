// A job's state is a value: requests go on from its encoding alone, on real ranks.
#include <gmock/gmock.h>

#include "ft/api/settings.hpp"
#include "ft/plan/joining.hpp"
#include "runtime/mpi_launch.hpp"
#include "tests/library/ranks.hpp"
#include "tests/library/systems.hpp"

namespace hotlu::test {
namespace {

using namespace requests;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

/// A job below the Solver, so that the test can get at its state.
class BareJob {
 public:
  BareJob(int ranks, const Setup& setup)
      : settings_(setup, ranks),
        launch_(MPI_COMM_WORLD, setup.spares),
        session_(launch_, ft::first_plan(launch_.contacts(), false), setup, settings_.session),
        member_{session_, settings_, ranks} {}

  /// If `stops`, nothing outlives a commit but the encoded state, the inputs and the whole columns.
  template <class T>
  Solution<T> run(const Inputs<T>& inputs, const std::vector<Request>& list, bool stops) {
    ft::begin<T>(state_, member_, inputs, list);
    while (!state_.requests.empty()) {
      ft::advance(state_, member_);
      if (!stops) continue;
      const std::vector<std::byte> bytes = ft::encode(std::exchange(state_, {}));
      ft::Holdings<T>& held = member_.holdings<T>();
      held = {inputs, std::move(held.columns)};
      state_ = ft::decode_state(bytes);
      EXPECT_EQ(ft::encode(state_), bytes);
      for (const auto& [name, object] : state_.objects) {
        if (const auto* const factored = std::get_if<ft::FactoredMatrix>(&object.value))
          stages_seen.insert(factored->factors.stage);
      }
    }
    return ft::take_answer<T>(state_, member_);
  }

  std::set<ft::Factors::Stage> stages_seen;

 private:
  ft::Settings settings_;
  runtime::MpiLaunch launch_;
  ft::EngineSession session_;
  ft::Member member_;
  ft::JobState state_;
};

/// Each kind of request. With L and R, it solves (L R + L) Y = (L R + L) X.
std::vector<Request> all_kinds(const Options& options) {
  return {Sum{{{"R", Transform::adjoint}}, options, "stored"},
          Multiply{{{"L"}, {"stored", Transform::adjoint}, {"L"}}, options, "A"},
          Factor{"A", options, "factors"}, Apply{"factors", "X", "B"},
          Solve{"factors", "B", {}, "Y"}};
}

TEST(JobState, EveryRequestGoesOnFromItAtEveryCommitToTheVerySameResult) {
  on_ranks(6, {}, [](int /*rank*/) {
    BareJob job(6, {});
    const Dense<Complex> x = random_matrix<Complex>(30, 1100, 3);  // Two batches.
    const Inputs<Complex> inputs{{"L", random_matrix<Complex>(30, 30, 1).generated()},
                                 {"R", random_matrix<Complex>(30, 30, 2).generated()},
                                 {"X", x.generated()}};
    const std::vector<Request> list = all_kinds({.grid = {2, 2}, .nb = 4});
    const Solution<Complex> straight = job.run(inputs, list, false);
    const Solution<Complex> stopped = job.run(inputs, list, true);

    ASSERT_EQ(stopped.status, Status::solved) << stopped.message;
    ASSERT_EQ(stopped.x.size(), x.values.size());
    for (std::size_t i = 0; i < x.values.size(); ++i)
      ASSERT_LT(std::abs(stopped.x[i] - x.values[i]), 1e-9);
    EXPECT_TRUE(stopped.x == straight.x);
    const auto figures = [](const Solution<Complex>& of) {
      return std::tuple(of.nb, *of.rcond, *of.pivot_growth, *of.residual, of.norm_a, of.refinements,
                        *of.backward_error, *of.error_bound);
    };
    EXPECT_EQ(figures(stopped), figures(straight));
  });
}

TEST(JobState, GoesOnThroughAKillAndASecondFactorization) {
  on_ranks(4, {1}, [](int /*rank*/) {
    BareJob job(4, {.spares = 1, .faults = {"kill:rank=1,step=2,after=1"}});
    // Two columns differ by less than single precision can tell.
    Dense<double> a = random_matrix<double>(40, 40, 1);
    for (Index row = 0; row < a.rows; ++row) a(row, 7) = a(row, 3) + 1e-10 * a(row, 7);
    const Inputs<double> inputs{{"A", a.generated()},
                                {"B", random_matrix<double>(40, 2, 2).generated()}};
    const Options options{.grid = {1, 2}, .nb = 4, .mixed_precision = true};
    const Solution<double> solution =
        job.run(inputs, {Factor{"A", options, "factors"}, Solve{"factors", "B", {}, "X"}}, true);

    ASSERT_EQ(solution.status, Status::solved) << solution.message;
    EXPECT_TRUE(solution.fell_back);
    EXPECT_LT(*solution.backward_error, 1e-14);
    EXPECT_EQ(job.stages_seen.size(), 6) << "each stage of the factors was encoded";
  });
}

TEST(JobState, ThatIsNotWholeOrOfAnotherVersionIsRefused) {
  const std::vector<std::byte> bytes = ft::encode({.requests = all_kinds({})});
  const auto expect_refused = [](const std::vector<std::byte>& given, const char* cause) {
    EXPECT_THAT([&] { ft::decode_state(given); }, ThrowsMessage<Error>(HasSubstr(cause)));
  };
  constexpr std::size_t kHeader = 24;
  EXPECT_EQ(ft::decode_state(bytes).requests.size(), 5);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    std::vector<std::byte> changed = bytes;
    changed[i] ^= std::byte{2};
    expect_refused(changed, i < 8 ? "not written by hotlu" : i < 16 ? "has version" : "damaged");
    changed = bytes;
    changed.resize(i);
    expect_refused(changed, i < kHeader ? "cut short" : "damaged");
  }
}

TEST(JobState, KeepsEveryBitOfAnExtendedNumber) {
  using Limits = std::numeric_limits<long double>;
  const std::vector<long double> values{1.0L / 3, -Limits::max(), Limits::denorm_min(),
                                        Limits::infinity(), 0};
  const ft::JobState state{.progress = {.solving = {.errors = ft::Errors{.uncertainty = values}}}};
  EXPECT_EQ(ft::decode_state(ft::encode(state)).progress.solving.errors->uncertainty, values);
}

}  // namespace
}  // namespace hotlu::test
