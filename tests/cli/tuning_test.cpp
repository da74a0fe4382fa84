// The search for a tile size, and the file that keeps its result.
#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "apps/tuning/search.hpp"
#include "apps/tuning/tuning_file.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::tuning {
namespace {

const Platform platform{"a \"CPU\"", 1, 4, 1, 0};

/// A machine that is fastest at tile size `best`, and a little faster with a lookahead of 2.
double true_seconds(Setting setting, double best) {
  const double off = std::log2(static_cast<double>(setting.nb) / best);
  return 4 * (1 + 0.06 * off * off) * (setting.lookahead == 2 ? 1 : 1.02);
}

TEST(Search, EndsNearTheBestWithinItsBudgetDespiteNoise) {
  for (const double best : {64, 128, 256, 512}) {
    for (unsigned seed = 0; seed < 50; ++seed) {
      std::mt19937 random(seed);
      double spent = 0;
      const SearchResult answer =
          search({.n = 8000, .slots = 2, .budget = 60}, [&](Setting setting) {
            const double noise = 1 + static_cast<double>(random() % 100) * 3e-4;
            const double seconds = true_seconds(setting, best) * noise;
            spent += seconds + 0.3;
            return Timing{seconds, seconds + 0.3};
          });
      EXPECT_LT(true_seconds(answer.best, best), 4 / 0.95) << best << ", seed " << seed;
      EXPECT_LT(spent, 60) << best << ", seed " << seed;
    }
  }
}

// A shared machine: about seven timings, each with more noise than the good tile sizes differ by.
TEST(Search, IsRarelyMisledByNoiseThatDrownsTheDifferences) {
  int misled = 0;
  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    const auto seconds = [](Setting setting) {
      const double off = std::log2(static_cast<double>(setting.nb) / 224);
      return 5 * (1 + 0.025 * off * off) * (setting.lookahead == 0 ? 1.08 : 1);
    };
    const SearchResult answer = search({.n = 8000, .slots = 2, .budget = 60}, [&](Setting setting) {
      const double timed = seconds(setting) * (1 + static_cast<double>(random() % 100) * 3e-3);
      return Timing{timed, timed + 0.3};
    });
    misled += seconds(answer.best) > 5 * 1.02 ? 1 : 0;
  }
  EXPECT_LE(misled, 10);
}

TEST(Search, FindsABetterLookaheadOnAQuietMachine) {
  const SearchResult answer = search({.n = 8000, .slots = 2, .budget = 120}, [](Setting setting) {
    const double seconds = true_seconds(setting, 256) * (setting.lookahead == 3 ? 0.92 : 1);
    return Timing{seconds, seconds};
  });
  EXPECT_EQ(answer.best, (Setting{256, 3}));
}

TEST(Search, KeepsWhatIsGiven) {
  const auto run = [](Setting setting) { return Timing{true_seconds(setting, 256), 1}; };
  EXPECT_EQ(search({.n = 8000, .budget = 60, .nb = 100}, run).best, (Setting{100, 2}));
  EXPECT_EQ(search({.n = 8000, .budget = 60, .lookahead = 5}, run).best, (Setting{256, 5}));
}

TEST(Search, MakesOneTrialOnAnyBudget) {
  int trials = 0;
  search({.n = 1, .slots = 4, .budget = -1}, [&](Setting) { return Timing{1.0 * ++trials, 1}; });
  EXPECT_EQ(trials, 1);
}

TEST(Search, ShrinksAnOrderThatTheBudgetCannotPayFor) {
  EXPECT_EQ(affordable_order(8000, 59, 0.1), 8000);
  EXPECT_EQ(affordable_order(100000, 4.1, 0.1), 4000);
}

TEST(TuningFile, KeepsOneEntryForEachPlatformAndOrder) {
  const test::Scratch folder;
  const std::string path = folder / "new/tuning.json";
  Platform other = platform;
  other.checksums = 0;
  for (const Entry& entry : {Entry{platform, 1000, 32}, Entry{platform, 8000, 192},
                             Entry{other, 1000, 48}, Entry{platform, 1000, 64}}) {
    store(path, entry);
  }
  const std::vector<Entry> entries = read_entries(path);
  EXPECT_EQ(entries.size(), 3);
  const auto nb = [&](const Platform& where, Index n) {
    return nearest(entries, where, n).value_or(Entry{}).nb;
  };
  EXPECT_EQ(nb(platform, 2000), 64);
  EXPECT_EQ(nb(platform, 4000), 192);
  EXPECT_EQ(nb(other, 4000), 48);
  EXPECT_EQ(nb(other, 9000), 0);
}

TEST(TuningFile, TakesWholeNumbersHoweverTheyAreWritten) {
  const test::Scratch folder;
  const auto with_nb = [&](const std::string& nb) {
    return read_entries(folder.write(
        "tuning.json", R"({"format": 1.0, "entries": [{"cpu": "x", "grid": [2.0, 4], "n": 2e4,
            "checksums": 1, "workers": 0, "lookahead": 1, "nb": )" +
                           nb + "}]}"));
  };
  EXPECT_EQ(with_nb("256.0").at(0).nb, 256);
  EXPECT_EQ(with_nb("256").at(0).n, 20000);
  EXPECT_THROW(with_nb("256.5"), Error);
}

TEST(TuningFile, OfFormat1KeepsItsEntriesAsThoseOfDoublePrecision) {
  const test::Scratch folder;
  const std::string path = folder.write("tuning.json", R"({"format": 1, "entries": [{"cpu": "x",
      "grid": [2, 4], "checksums": 1, "workers": 3, "n": 900, "nb": 96, "lookahead": 1, "gflops": 7.5}]})");
  const Platform in_double{"x", 2, 4, 1, 3};
  const Platform mixed{"x", 2, 4, 1, 3, "mixed"};
  EXPECT_FALSE(nearest(read_entries(path), mixed, 900));
  store(path, {mixed, 900, 192});
  EXPECT_EQ(nearest(read_entries(path), mixed, 900)->nb, 192);
  const Entry old = nearest(read_entries(path), in_double, 900).value();
  EXPECT_EQ(std::tie(old.n, old.nb, old.lookahead, old.gflops), std::tuple(900, 96, 1, 7.5));
}

TEST(TuningFile, OfFormat2KeepsItsEntriesAsThoseOfLu) {
  const test::Scratch folder;
  const std::string path = folder.write("tuning.json", R"({"format": 2, "entries": [{"cpu": "x",
      "grid": [2, 4], "checksums": 1, "workers": 3, "precision": "single", "n": 900, "nb": 96,
      "lookahead": 1, "gflops": 7.5}]})");
  const Platform qr{"x", 2, 4, 1, 3, "single", "qr", aspect_of(3500, 900)};
  EXPECT_EQ(qr.aspect, 4);
  EXPECT_FALSE(nearest(read_entries(path), qr, 900));
  store(path, {qr, 900, 192});
  EXPECT_EQ(nearest(read_entries(path), qr, 900)->nb, 192);
  const Entry old = nearest(read_entries(path), {"x", 2, 4, 1, 3, "single"}, 900).value();
  EXPECT_EQ(std::tie(old.n, old.nb, old.lookahead, old.gflops), std::tuple(900, 96, 1, 7.5));
}

TEST(TuningFile, ADamagedOneIsNamedAndKeptAside) {
  const test::Scratch folder;
  for (const char* text : {"", "[]", R"({"format":1})", R"({"format":1,"entries":[{"nb":-1}]})"}) {
    const std::string path = folder.write("tuning.json", text);
    EXPECT_THAT([&] { read_entries(path); },
                ::testing::ThrowsMessage<Error>(::testing::HasSubstr(path)));
    store(path, {platform, 1000, 64});
    EXPECT_EQ(read_entries(path).size(), 1);
    EXPECT_EQ(folder.read("tuning.json.damaged"), text);
  }
}

TEST(TuningFile, ALaterFormatIsNotOverwritten) {
  const test::Scratch folder;
  EXPECT_THROW(store(folder.write("tuning.json", R"({"format":4})"), {platform, 1000, 64}), Error);
  EXPECT_EQ(folder.read("tuning.json"), R"({"format":4})");
}

}  // namespace
}  // namespace hotlu::tuning
