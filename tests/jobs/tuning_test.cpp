// Priorities, schedulers and the tuning file take effect, and never change the answer.
#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::HasSubstr;

class Tuning : public Job {
 protected:
  /// Of all pairs of an update and a trsm of one step on one rank, the share in which the
  /// update ran first.
  double share_of_updates_first() const {
    std::map<std::pair<double, double>, std::map<std::string, std::vector<double>>> starts;
    const Value trace = parse_json(folder.read("trace.json"));
    for (const Value& event : trace["traceEvents"].items) {
      if (!event.has("cat") || event["cat"].text() != "task") continue;
      starts[{event["pid"].number(), event["args"]["step"].number()}][event["name"].text()]
          .push_back(event["ts"].number());
    }
    double first = 0, pairs = 0;
    for (auto& [step, tasks] : starts) {
      for (const double trsm : tasks["trsm"]) {
        for (const double update : tasks["update"]) {
          first += update < trsm;
          ++pairs;
        }
      }
    }
    return first / pairs;
  }

  Environment file() const { return {{"HOTLU_TUNING_FILE", folder / "tuning.json"}}; }
};

class Priorities : public Tuning, public ::testing::WithParamInterface<std::string> {};

// Small tiles of a large matrix, so that most steps have several updates to choose from.
TEST_P(Priorities, ChangeTheOrderOfTasks) {
  const std::string options = "--grid 1x1 --checksums 0 --workers 1 --nb 32 --trace trace.json";
  Environment environment = {{"STARPU_SCHED", GetParam()},
                             {"STARPU_PERF_MODEL_DIR", folder / "starpu"},
                             {"HOTLU_PRIORITY_UPDATE", "-1000"}};
  ASSERT_TRUE(benches(4000, options, environment));
  const double when_low = share_of_updates_first();
  environment["HOTLU_PRIORITY_UPDATE"] = "1000";
  ASSERT_TRUE(benches(4000, options, environment));
  EXPECT_GT(share_of_updates_first(), when_low + 0.1);
}

INSTANTIATE_TEST_SUITE_P(, Priorities, ::testing::Values("prio", "lws", "dmdas"),
                         [](const auto& test) { return test.param; });

TEST_F(Tuning, StarpusToolShowsTheModelThatARunHasCalibrated) {
  const Environment environment = {{"STARPU_SCHED", "dmda"},
                                   {"STARPU_PERF_MODEL_DIR", folder / "starpu"}};
  ASSERT_TRUE(benches(1500, "--grid 1x2 --nb 32 --fail kill:rank=1,step=5", environment));
  const Ended shown = shell("starpu_perfmodel_display -s hotlu_update", environment);
  EXPECT_EQ(shown.status, 0) << shown;
  EXPECT_THAT(shown.output, HasSubstr("y = alpha size ^ beta"));
}

TEST_F(Tuning, StarpuPrintsItsProfile) {
  const Ended ended = hotlu("bench -n 300 --grid 1x2 --nb 32",
                            {{"STARPU_PROFILING", "1"}, {"STARPU_WORKER_STATS", "1"}});
  EXPECT_EQ(ended.status, 0) << ended;
  EXPECT_THAT(ended.errors, ::testing::ContainsRegex("[1-9][0-9]* task\\(s\\)"));
}

TEST_F(Tuning, TheReportSaysWhetherAWorkerIsReserved) {
  for (const auto& [scheduler, reserved] : {std::pair{"prio", 1}, {"lws", 0}}) {
    ASSERT_TRUE(benches(200, "--grid 1x2 --nb 16 --workers 2", {{"STARPU_SCHED", scheduler}}));
    EXPECT_EQ(report()["settings"]["reserved_workers"].number(), reserved) << scheduler;
  }
}

TEST_F(Tuning, AnySettingsGiveTheRightAnswerAndAreReported) {
  const std::pair<std::string, int> settings[] = {
      {"priority_panel", -7}, {"priority_swap", -5},    {"priority_trsm", 0},
      {"priority_update", 3}, {"priority_checksum", 9}, {"priority_rebuild", 2'000'000'000},
      {"lookahead", 0},       {"rebuild_workers", 0}};
  Environment environment;
  for (const auto& [name, value] : settings) {
    std::string variable = "HOTLU_";
    for (const char letter : name) variable += static_cast<char>(std::toupper(letter));
    environment[variable] = std::to_string(value);
  }
  const std::string options = "--grid 2x2 --nb 16 --workers 2 --fail kill:rank=1,step=5";
  ASSERT_TRUE(benches(300, options, environment));
  for (const auto& [name, value] : settings) EXPECT_EQ(report()["settings"][name].number(), value);
  EXPECT_EQ(report()["settings"]["workers"].number(), 2);
  EXPECT_TRUE(benches(300, options, {{"HOTLU_LOOKAHEAD", "100"}, {"HOTLU_REBUILD_WORKERS", "2"}}));
}

class Scheduler : public Job, public ::testing::WithParamInterface<std::string> {};

TEST_P(Scheduler, GivesTheRightAnswerThroughAKill) {
  EXPECT_TRUE(benches(200, "--grid 1x2 --nb 16 --workers 2 --fail kill:rank=1,step=5",
                      {{"STARPU_SCHED", GetParam()}}));
}

INSTANTIATE_TEST_SUITE_P(, Scheduler,
                         ::testing::Values("eager", "prio", "random", "ws", "lws", "dm", "dmda",
                                           "dmdap", "dmdar", "dmdas", "dmdasd", "peager", "pheft",
                                           "heteroprio", "graph_test", "modular-eager",
                                           "modular-prio", "modular-ws", "modular-heft"),
                         [](const auto& test) {
                           std::string name = test.param;
                           std::replace(name.begin(), name.end(), '-', '_');
                           return name;
                         });

TEST_F(Tuning, LaterRunsOfTheLayoutUseWhatTuneFound) {
  const Ended tuned = hotlu("tune -n 600 --budget 3 --grid 1x2", file());
  ASSERT_EQ(tuned.status, 0) << tuned;
  EXPECT_THAT(tuned.output, HasSubstr("Gflop/s"));
  const Value entry = parse_json(folder.read("tuning.json"))["entries"][0];

  const Ended ended = hotlu("bench -n 600 --grid 1x2" + records, file());
  ASSERT_TRUE(is_right(ended, 600));
  EXPECT_THAT(ended.output, HasSubstr("(tuned)"));
  EXPECT_EQ(report()["nb_source"].text(), "tuning_file");
  EXPECT_EQ(report()["nb"].number(), entry["nb"].number());
  EXPECT_EQ(report()["settings"]["lookahead"].number(), entry["lookahead"].number());

  Environment overruled = file();
  overruled["HOTLU_LOOKAHEAD"] = "7";
  ASSERT_TRUE(benches(600, "--grid 1x2", overruled));
  EXPECT_EQ(report()["settings"]["lookahead"].number(), 7);
  ASSERT_TRUE(benches(600, "--grid 1x2 --nb 50", file()));
  EXPECT_EQ(report()["nb"].number(), 50);
  ASSERT_TRUE(benches(600, "--grid 2x1", file()));
  EXPECT_EQ(report()["nb_source"].text(), "built_in");
}

TEST_F(Tuning, EachMethodAndShapeHasItsOwnResult) {
  const auto is_tuned = [&](const std::string& problem) {
    const Ended ended = hotlu("bench -n 200 --grid 1x2 " + problem, file());
    EXPECT_EQ(ended.status, 0) << ended;
    return count_of(ended.output, "(tuned)") == 1;
  };
  for (const std::string problem : {"--method cholesky", "--method qr --rows 800"}) {
    EXPECT_FALSE(is_tuned(problem));
    const Ended tuned = hotlu("tune -n 200 --budget 1 --grid 1x2 " + problem, file());
    ASSERT_EQ(tuned.status, 0) << tuned;
    EXPECT_TRUE(is_tuned(problem));
  }
  EXPECT_FALSE(is_tuned("--method qr --rows 8000"));
  EXPECT_FALSE(is_tuned("--method lu"));
}

TEST_F(Tuning, ADamagedFileIsOneWarning) {
  folder.write("tuning.json", R"({"format": 1, "entr)");
  const Ended ended = hotlu("bench -n 100" + records, file());
  EXPECT_TRUE(is_right(ended, 100));
  EXPECT_EQ(count_of(ended.errors, "warning: the tuning file"), 1) << ended;
}

}  // namespace
}  // namespace hotlu::test
