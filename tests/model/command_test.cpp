// `hotlu model` from its command line to what it prints.
#include "apps/model/command.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <CLI/CLI.hpp>
#include <nlohmann/json.hpp>

#include "apps/model/options.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::model {
namespace {

using Json = nlohmann::json;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

struct Outcome {
  int status = 0;
  std::string output;
  std::string error;
};

Outcome model(const std::string& arguments) {
  Outcome outcome;
  CLI::App app;
  add_command(app);
  testing::internal::CaptureStdout();
  try {
    app.parse("model " + arguments);
  } catch (const Error& error) {
    outcome = {static_cast<int>(error.status()), "", error.what()};
  }
  outcome.output = testing::internal::GetCapturedStdout();
  return outcome;
}

Json json_of(const std::string& arguments) {
  const Outcome outcome = model(arguments + " --json");
  EXPECT_EQ(outcome.status, 0) << outcome.error;
  return Json::parse(outcome.output);
}

TEST(ModelCommand, AdvisesOnCheckpointsOnlyForWhatChecksumsDoNotCover) {
  const auto interval = [](const std::string& more) {
    return json_of("--processors 1e4 --mttf-years 1 --runs 400 " +
                   more)["plan"]["checkpoint_every_seconds"];
  };
  const Json unprotected = interval("--checksums 0 --spares 0 --checkpoint-seconds 10");
  const double young = std::sqrt(2 * 10 * 365.25 * 86400 / 1e4);
  EXPECT_NEAR(unprotected.get<double>(), young, 0.15 * young);
  EXPECT_TRUE(interval("--checksums 8 --spares 2000").is_null());
}

void expect_rejection(const std::string& arguments, const std::string& cause) {
  const Outcome outcome = model(arguments);
  EXPECT_EQ(outcome.status, 2) << arguments;
  EXPECT_THAT(outcome.error, HasSubstr(cause)) << arguments;
  EXPECT_EQ(outcome.output, "") << arguments;
}

TEST(ModelCommand, GivesThePapersNumbers) {
  const std::string machine = "--processors 1e6 --ratio 100 --mttf-years 10 -n 1e6";
  const Json figures = json_of(machine);
  EXPECT_NEAR(figures["stop_and_wait"].get<double>(), 0.363, 5e-4);
  EXPECT_NEAR(figures["hot"].get<double>(), 0.884, 5e-4);
  EXPECT_NEAR(figures["speedup_needed"].get<double>(), 2.756, 5e-4);
  EXPECT_NEAR(figures["period_loss_chance"].get<double>(), 0.019, 5e-4);
  EXPECT_FALSE(figures.contains("plan"));
  EXPECT_THAT(model(machine).output, AllOf(HasSubstr(" 0.363\n"), HasSubstr(" 0.884\n"),
                                           HasSubstr(" 2.756\n"), HasSubstr(" 0.019\n")));
}

TEST(ModelCommand, ReplaysGivenDeaths) {
  const test::Scratch folder;
  // A run of 167 s.
  const std::string job =
      "--grid 1x4 -n 1e4 --gflops 1 --checksums 1 --spares 2 --encode-seconds 0 --solve-seconds 0 "
      "--rebuild-seconds 10 --deaths ";
  const std::string file = folder.write("deaths", "0:5 1:20\n\n1:14 0:5 2:90\n6:1 0:500 1:500\n");
  EXPECT_EQ(json_of(job + file)["plan"]["replays"], Json::parse(R"([
      {"finished": true, "survived": 2}, {"finished": false, "survived": 1},
      {"finished": true, "survived": 1}])"));
  EXPECT_THAT(model(job + file).output, HasSubstr(" 2 of 3\n"));
  expect_rejection(job + folder.write("deaths", "0:1\n7:1\n"), "line 2: the rank");
  expect_rejection(job + folder.write("deaths", "0 1\n"), "expected RANK:SECONDS");
  expect_rejection(job + folder.write("deaths", "0:-1\n"), "before the start");
}

// The solver rebuilds a slot of this job in nine batches. A spare's death 24 s into a rebuild of
// 100 s leaves two of them done, so that it ends at 111.8 s.
TEST(ModelCommand, ARebuildKeepsTheBatchesThatTheSolverWould) {
  const test::Scratch folder;
  const Json plan = json_of(
      "--grid 2x4 -n 19200 --gflops 1 --checksums 1 --spares 2 --encode-seconds 0 --solve-seconds 0"
      " --rebuild-seconds 100 --pause-seconds 0 --deaths " +
      folder.write("deaths", "0:10 11:34 2:113\n0:10 11:34 2:111\n"))["plan"];
  EXPECT_EQ(plan["replays"][0]["finished"], true);
  EXPECT_EQ(plan["replays"][1]["finished"], false);
}

TEST(ModelCommand, NamesTheOptionThatIsNonsense) {
  for (const auto options : {machine_options(), planner_options()}) {
    for (const NumberOption& option : options) {
      const std::string name(option.name);
      for (const char* value : {" -1", " nan", " inf", " 1e999", " ten", " 1,5", " 3x", " 0x10"}) {
        expect_rejection(name + value, name + " must be");
      }
    }
  }
  for (const std::string name : {"--processors", "--ratio", "--mttf-years", "-n", "--gflops",
                                 "--chance", "--shape", "--runs"}) {
    expect_rejection(name + " 0", name + " must be");
  }
  expect_rejection("--chance 1", "--chance");
  expect_rejection("--checksums 65", "--checksums");
  expect_rejection("--checksums 1.5", "--checksums must be a whole number");
  expect_rejection("--grid 0x4", "--grid");
  expect_rejection("--grid 2x2 --processors 5", "--processors");
  expect_rejection("--grid 2x2 --ranks-per-host 2", "--host-mttf-years");
  expect_rejection("--grid 2x2 -n 100 --gflops 1 --encode-seconds 5", "--encode-seconds");
  expect_rejection("--grid 2x2 --runs 100", "--runs");
  expect_rejection("--processors 1e9 --chance 0.9", "--processors");
  expect_rejection("--grid 4x4 --spares 1e8", "--spares");
  expect_rejection("--grid 100x100 --checksums 20 --spares 100 --runs 1e8", "--runs");
}

TEST(ModelCommand, ExtremesGiveNumbersOrARefusal) {
  for (const auto options : {machine_options(), planner_options()}) {
    for (const NumberOption& option : options) {
      for (const double value : {option.least, option.most}) {
        std::string arguments = std::string(option.name) + ' ' + Json(value).dump();
        if (option.name != "--processors") arguments += " --grid 2x3";
        if (option.name != "--runs") arguments += " --runs 400";
        if (option.name == "--runs") arguments += " --spares 0 --mttf-years 1e-9 --checksums 64";
        if (option.name == "--ranks-per-host") arguments += " --host-mttf-years 1";
        if (option.name == "--host-mttf-years") arguments += " --ranks-per-host 2";
        const Outcome outcome = model(arguments);
        EXPECT_THAT(outcome.status, testing::AnyOf(0, 2)) << arguments;
        EXPECT_THAT(outcome.output, AllOf(Not(HasSubstr("nan")), Not(HasSubstr("inf"))))
            << arguments;
      }
    }
  }
}

TEST(ModelCommand, RecommendsOptionsToPaste) {
  const std::string job = "--grid 4x8 -n 2e6 --gflops 100 --mttf-years 1 --chance 0.9 --runs 500";
  const Json plan = json_of(job)["plan"];
  EXPECT_EQ(plan["reached"], true);
  EXPECT_GE(plan["chance"]["low"].get<double>(), 0.9);
  EXPECT_GT(plan["checksums"].get<int>(), 0);
  EXPECT_THAT(model(job).output, HasSubstr("--grid 4x8 --checksums " + plan["checksums"].dump() +
                                           " --spares " + plan["spares"].dump() + "\n"));
}

TEST(ModelCommand, ARestoreTakesTheTimeOfOneShareAndEncodingThatOfOneForEachChecksum) {
  // A share has 10^10 elements, and a link carries 10^10 bytes in a second.
  const std::string job = " -n 6.4e6 --gflops 1000 --checksums 3 --spares 0 --runs 10";
  for (const std::string grid : {"--grid 64x64", "--grid 4x1024", "--grid 1024x4"}) {
    const Json plan = json_of(grid + job)["plan"];
    const double rebuild = plan["rebuild_seconds"].get<double>();
    EXPECT_GT(rebuild, 8) << grid;
    EXPECT_LT(rebuild, 1.2 * 8) << grid;
    EXPECT_DOUBLE_EQ(plan["encode_seconds"].get<double>(), 3 * rebuild) << grid;
  }
}

TEST(ModelCommand, CountsEncodingAndTheSolveAgainstTheEfficiency) {
  const std::string job =
      "--grid 2x3 -n 3000 --gflops 1 --mttf-years 1e9 --checksums 1 --spares 0 --runs 10";
  const Json plan = json_of(job)["plan"];
  const double seconds =
      3 + plan["encode_seconds"].get<double>() + plan["solve_seconds"].get<double>();
  EXPECT_GT(plan["solve_seconds"], 0);
  EXPECT_NEAR(plan["seconds"]["value"].get<double>(), seconds, 1e-9);
  EXPECT_NEAR(plan["efficiency"]["value"].get<double>(), 0.75 * 3 / seconds, 1e-9);
  // Encoding that is given is a part of the run.
  const Json given = json_of(job + " --encode-seconds 1 --solve-seconds 2")["plan"];
  EXPECT_NEAR(given["seconds"]["value"].get<double>(), 5, 1e-9);
}

TEST(ModelCommand, AMillionOfThePapersProcessorsFinishWithItsEfficiency) {
  const Json plan = json_of("--processors 1e6 --checksums 8 --spares 19000 --runs 20")["plan"];
  EXPECT_EQ(plan["chance"]["value"], 1);
  EXPECT_GT(plan["efficiency"]["value"], 0.88);
}

class WithFiles : public testing::Test {
 protected:
  /// The options that read a file with these bytes.
  std::string report(const std::string& bytes, const std::string& name = "trial.json") const {
    return " --report " + folder.write(name, bytes);
  }

  test::Scratch folder;

  // 1.8e10 flops in 3 s of work on six ranks. Two ranks died together, and a third with no spare.
  const Json trial = Json::parse(R"({
    "format": 1, "status": "solved", "n": 3000, "grid": [2, 3], "seconds": 3.7,
    "failures": [{"rank": 0, "step": 1, "pause_seconds": 0.1, "rebuild_seconds": 0.5},
                 {"rank": 2, "step": 1, "pause_seconds": 0.1, "rebuild_seconds": 0.7},
                 {"rank": 4, "step": 9, "pause_seconds": 0.6, "rebuild_seconds": null}]})");
};

TEST_F(WithFiles, PlotsBothFiguresWithAxesAndLegends) {
  ASSERT_EQ(model("--plot " + (folder / "a.svg")).status, 0);
  for (const char* words : {"Figure 1", "Figure 8", ">efficiency<", ">processors, p<", "c = 10 ",
                            "n = 100p", "Young-Daly", ">no protection<", "</svg>"}) {
    EXPECT_THAT(folder.read("a.svg"), HasSubstr(words));
  }
}

TEST_F(WithFiles, ARefusalLeavesAnOldPlotAsItWas) {
  folder.write("a.svg", "old");
  expect_rejection("--grid 2x2 --runs 1 --plot " + (folder / "a.svg"), "--runs");
  EXPECT_EQ(folder.read("a.svg"), "old");
  EXPECT_EQ(model("--plot " + (folder / "absent/a.svg")).status, 5);
  expect_rejection(report(trial.dump()) + " --plot " + (folder / "trial.json"), "--plot");
  EXPECT_EQ(folder.read("trial.json"), trial.dump());
}

TEST_F(WithFiles, TakesTheJobAndItsTimesFromAReport) {
  const Json evaluation = json_of(report(trial.dump()) + " --runs 400");
  EXPECT_EQ(evaluation["plan"]["grid"], Json({2, 3}));
  EXPECT_NEAR(evaluation["gflops"].get<double>(), 1, 1e-12);
  EXPECT_NEAR(evaluation["run_seconds"].get<double>(), 3, 1e-12);
  EXPECT_NEAR(evaluation["plan"]["pause_seconds"].get<double>(), 0.8 / 3, 1e-12);
  EXPECT_NEAR(evaluation["plan"]["rebuild_seconds"].get<double>(), 0.5, 1e-12);
}

TEST_F(WithFiles, ScalesAReportToAnotherJobAndYieldsToOptions) {
  const std::string larger = report(trial.dump()) + " --runs 400 -n 60000 --grid 20x30";
  const Json scaled = json_of(larger);
  EXPECT_NEAR(scaled["run_seconds"].get<double>(), 240, 1e-9);
  EXPECT_NEAR(scaled["plan"]["rebuild_seconds"].get<double>(), 2, 1e-9);  // Four times the share.
  const Json given = json_of(larger + " --gflops 2 --pause-seconds 0 --rebuild-seconds 7");
  EXPECT_NEAR(given["run_seconds"].get<double>(), 120, 1e-9);
  EXPECT_EQ(given["plan"]["pause_seconds"], 0);
  EXPECT_EQ(given["plan"]["rebuild_seconds"], 7);
}

TEST_F(WithFiles, AveragesReportsAndOwnsUpToWhatTheyDoNotTell) {
  Json calm = trial;
  calm["failures"] = Json::array();
  calm["seconds"] = 5;
  const std::string one = report(calm.dump(), "calm.json") + " --runs 400";
  EXPECT_THAT(model(one).output,
              AllOf(HasSubstr("0.6 Gflop/s (measured)"), HasSubstr("0.05 s (assumed)")));
  EXPECT_NEAR(json_of(one + report(trial.dump()))["run_seconds"].get<double>(), 4, 1e-12);
}

TEST_F(WithFiles, ReadsAReportHoweverItWasSaved) {
  const std::string text = trial.dump(1);
  std::string utf16 = "\xff\xfe";
  std::string windows = "\xef\xbb\xbf\r\n";
  for (const char c : text) {
    utf16 += {c, '\0'};
    windows += c == '\n' ? "\r\n" : std::string(1, c);
  }
  const std::string latin1 = "{\"host\": \"caf\xe9\"," + text.substr(1);
  const Json clean = json_of(report(text) + " --runs 400");
  for (const std::string& bytes : {utf16, windows, latin1}) {
    EXPECT_EQ(json_of(report(bytes) + " --runs 400"), clean);
  }
}

TEST_F(WithFiles, NamesWhatIsWrongWithAReport) {
  expect_rejection("--report " + (folder / "absent.json"), "absent.json");
  expect_rejection(report(""), "is empty");
  expect_rejection(report("%%MatrixMarket"), "is not a report");
  expect_rejection(report(trial.dump().substr(0, 40)), "cut short");
  expect_rejection(report("{\"t\": 0}\n\n{\"t\": 1}\n"), "trial.json: line 3");
  expect_rejection(report("{\"n\": 1e999}"), "too large");
  expect_rejection(report("{\"n\":" + std::string(100'000, '[')), "cut short");
  for (const auto& field : trial.items()) {
    const std::string name = '"' + field.key() + '"';
    Json damaged = trial;
    for (const Json& value : {Json(), Json("x"), Json(-1), Json(0), Json::object()}) {
      damaged[field.key()] = value;
      expect_rejection(report(damaged.dump()), name);
    }
    damaged.erase(field.key());
    expect_rejection(report(damaged.dump()), name);
  }
  Json newer = trial;
  newer["format"] = 2;
  expect_rejection(report(newer.dump()), "\"format\"");
  Json odd = trial;
  odd["failures"][1] = 5;
  expect_rejection(report(odd.dump()), "\"pause_seconds\"");
}

}  // namespace
}  // namespace hotlu::model
