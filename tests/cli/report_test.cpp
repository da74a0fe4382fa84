// The JSON report and the summary.
#include "apps/cli/report.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "apps/cli/formatting.hpp"
#include "tests/support/records.hpp"

namespace hotlu::cli {
namespace {

TEST(Report, HoldsThePromisedFields) {
  const Report report{.result = {.nb = 64,
                                 .seconds = 2,
                                 .failures = {{3, 5, 0.25, 1.5}, {0, 7, 0.5, std::nullopt}},
                                 .tasks = {{"panel", 47}},
                                 .settings = {{"lookahead", 2}}},
                      .shape = {3000, 4},
                      .layout = {{2, 3}, 2, 1},
                      .nb_source = NbSource::tuning_file,
                      .residual = 0.01};
  const test::Value json = test::parse_json(to_json(report));
  const std::pair<const char*, double> numbers[] = {
      {"format", 1},      {"n", 3000},           {"nrhs", 4},    {"nb", 64},
      {"checksums", 2},   {"spares", 1},         {"seconds", 2}, {"gflops", 9.00675},
      {"residual", 0.01}, {"redundancy_left", 0}};
  for (const auto& [key, value] : numbers) EXPECT_DOUBLE_EQ(json[key].number(), value) << key;
  EXPECT_EQ(json["status"].text(), "solved");
  EXPECT_EQ(json["nb_source"].text(), "tuning_file");
  EXPECT_EQ(json["grid"][1].number(), 3);
  EXPECT_EQ(json["tasks"]["panel"].number(), 47);
  EXPECT_EQ(json["settings"]["lookahead"].number(), 2);
  EXPECT_EQ(json["failures"][0]["rebuild_seconds"].number(), 1.5);
  EXPECT_EQ(json["failures"][1]["pause_seconds"].number(), 0.5);
  EXPECT_TRUE(json["failures"][1]["rebuild_seconds"].is_null);
  EXPECT_TRUE(json["rcond"].is_null);
}

TEST(Report, OfAFailedRunIsValidAndClaimsNoSpeed) {
  const Report report{.result = {.status = Status::singular, .message = "\"\xff\n", .seconds = 1},
                      .shape = {100},
                      .residual = std::nan("")};
  const test::Value json = test::parse_json(to_json(report));
  EXPECT_EQ(json["status"].text(), "singular");
  EXPECT_EQ(json["gflops"].number(), 0);
  EXPECT_TRUE(json["residual"].is_null);
}

TEST(Report, TellsTheTruthAboutX) {
  const Report report{.result = {.rcond = 0, .pivot_growth = 4, .refactored = true},
                      .backward_error = 1e-16,
                      .error_bound = HUGE_VAL,
                      .nearly_singular = true};
  const test::Value json = test::parse_json(to_json(report));
  EXPECT_EQ(json["pivot_growth"].number(), 4);
  EXPECT_EQ(json["backward_error"].number(), 1e-16);
  EXPECT_GT(json["error_bound"].number(), 1e308);
  EXPECT_THAT(to_json(report), ::testing::HasSubstr(R"("refactored": true)"));
  EXPECT_THAT(summary(report), ::testing::HasSubstr("singular to working precision"));
}

TEST(Report, NamesCulpritsAndNoOtherRanksAsSuch) {
  const Report report{.result = {.failures = {{.rank = 1, .cause = Cause::notice, .host = "n1"},
                                              {.rank = 2,
                                               .step = 5,
                                               .cause = Cause::corrupt,
                                               .host = "n2",
                                               .error = 0.25,
                                               .finding = "an error"}}},
                      .verify = true};
  const test::Value json = test::parse_json(to_json(report));
  EXPECT_EQ(json["failures"][0]["cause"].text(), "notice");
  EXPECT_TRUE(json["failures"][0]["error"].is_null);
  EXPECT_TRUE(json["failures"][0]["finding"].is_null);
  EXPECT_EQ(json["failures"][1]["host"].text(), "n2");
  EXPECT_EQ(json["failures"][1]["error"].number(), 0.25);
  EXPECT_THAT(to_json(report), ::testing::HasSubstr(R"("verify": true)"));
  EXPECT_THAT(summary(report),
              ::testing::HasSubstr("\nculprit    rank 2 on n2, at step 5: an error\n"));
  EXPECT_THAT(summary(report), ::testing::Not(::testing::HasSubstr("n1")));
}

TEST(Report, ALossAccountsOnlyForAFaultOfItsKind) {
  const auto warning = [](const std::string& fault, Cause cause) {
    return unseen_faults_warning({fault}, {.failures = {{.cause = cause}}});
  };
  EXPECT_EQ(warning("hang:rank=1,step=1", Cause::silent), "");
  EXPECT_EQ(warning("flip:rank=1,step=1", Cause::corrupt), "");
  EXPECT_THAT(warning("kill:rank=1,time=9", Cause::notice), ::testing::EndsWith("had struck"));
  EXPECT_THAT(warning("flip:rank=1,step=1", Cause::died), ::testing::EndsWith("passed unseen"));
}

TEST(Formatting, PicksUnits) {
  EXPECT_EQ(in_bytes(999.6e6), "1 GB");
  EXPECT_EQ(in_bytes(8.04e12), "8.04 TB");
  EXPECT_EQ(in_bytes(999e18), "999 EB");
  EXPECT_EQ(in_bytes(1e31), "1e+31 bytes");
}

}  // namespace
}  // namespace hotlu::cli
