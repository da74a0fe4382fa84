// The events file has no gap and no repeat, whichever rank writes it.
#include "apps/cli/event_log.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include <filesystem>
#include <random>

#include "tests/support/records.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::cli {
namespace {

using Kind = Event::Kind;

/// Such as "start step0 failure2 done".
std::string story(const std::string& text) {
  std::string words;
  double latest = 0;
  for (const test::Value& event : test::parse_json_lines(text)) {
    EXPECT_GE(event["t"].number(), latest);
    latest = event["t"].number();
    words += (words.empty() ? "" : " ") + event["event"].text();
    if (const char* const key = event.has("rank") ? "rank" : "step"; event.has(key))
      words += std::to_string(static_cast<int>(event[key].number()));
  }
  return words;
}

TEST(EventLog, LeavesAnOldFileAloneUntilItBegins) {
  const test::Scratch folder;
  EventLog log(folder.write("events", "old\n"));
  log.record({.kind = Kind::start, .leader = true, .pids = {7, 8}, .hosts = {"a\"\xff", "b"}});
  log.finish(Status::bad_input);
  EXPECT_EQ(folder.read("events"), "old\n");

  log.create();
  log.begin();
  const auto events = test::parse_json_lines(folder.read("events"));
  EXPECT_EQ(events.at(0)["pids"][1].number(), 8);
  EXPECT_THAT(events.at(0)["hosts"][0].text(), ::testing::StartsWith("a\""));
  EXPECT_EQ(events.at(1)["status"].text(), "bad_input");
}

TEST(EventLog, AFailureTellsItsSlotAndTheRedundancyBeforeIt) {
  const test::Scratch folder;
  EventLog log(folder / "events");
  log.begin();
  log.record({.kind = Kind::failure, .leader = true, .rank = 5});
  log.record({.kind = Kind::failure,
              .leader = true,
              .rank = 4,
              .slot = 2,
              .redundancy_before = 0,
              .row = 1,
              .together = 2});
  EXPECT_THAT(folder.read("events"),
              ::testing::AllOf(
                  ::testing::HasSubstr(
                      R"("rank":5,"slot":null,"redundancy_before":null,"row":null,"together":1,)"),
                  ::testing::HasSubstr(
                      R"("rank":4,"slot":2,"redundancy_before":0,"row":1,"together":2,)")));
}

TEST(EventLog, AFailureTellsItsCauseOnceInValidJsonWhateverItsTexts) {
  const test::Scratch folder;
  EventLog first(folder / "events"), second(folder / "events");
  Event event{.kind = Kind::failure,
              .step = 7,
              .cause = Cause::corrupt,
              .host = "a\"b,\n\xff",
              .error = HUGE_VAL,
              .finding = "a NaN in {a panel}"};
  first.begin();
  second.begin();
  second.record(event);
  event.leader = true;
  first.record(event);
  second.finish(Status::solved);
  const std::vector<test::Value> lines = test::parse_json_lines(folder.read("events"));
  ASSERT_EQ(lines.size(), 2);
  EXPECT_EQ(lines[0]["step"].number(), 7);
  EXPECT_EQ(lines[0]["cause"].text(), "corrupt");
  EXPECT_THAT(lines[0]["host"].text(), ::testing::StartsWith("a\"b,\n"));
  EXPECT_GT(lines[0]["error"].number(), 1e308);
  EXPECT_EQ(lines[0]["finding"].text(), event.finding);
}

// Ranks lag behind each other, their clocks differ, and a leader may die in mid-line.
TEST(EventLog, AnySeriesOfLeadersWritesEachEventOnce) {
  std::vector<Event> events{{.kind = Kind::start}};
  for (Index step = 0; step < 4; ++step) {
    events.push_back({.kind = Kind::step, .step = step % 2, .steps = 2});
    for (const Kind kind : {Kind::failure, Kind::replaced, Kind::rebuilt}) {
      events.push_back({.kind = kind, .rank = 9});
    }
  }
  const std::string twice = " step0 failure9 replaced9 rebuilt step1 failure9 replaced9 rebuilt";
  const std::string expected = "start" + twice + twice + " done";

  for (unsigned seed = 0; seed < 200; ++seed) {
    std::mt19937 random(seed);
    const test::Scratch folder;
    const std::string path = folder.write("events", "");
    for (int rank = 0; rank < 4; ++rank) {
      EventLog log(path);
      log.begin();
      const std::size_t seen = rank == 3 ? events.size() : random() % events.size();
      const std::size_t leads_from = random() % (events.size() + 1);
      for (std::size_t i = 0; i < seen; ++i) {
        Event event = events[i];
        event.seconds = static_cast<double>(i + random() % 3);
        event.leader = i >= leads_from;
        log.record(event);
      }
      const auto size = std::filesystem::file_size(path);
      if (rank == 3) {
        log.finish(Status::solved);
      } else if (size > 10 && random() % 2 == 0) {
        std::filesystem::resize_file(path, size - 1 - random() % 10);
      }
    }
    ASSERT_EQ(story(folder.read("events")), expected) << "seed " << seed;
  }
}

TEST(EventLog, ARankMayLeadAgainAfterAnother) {
  const test::Scratch folder;
  EventLog first(folder / "events"), second(folder / "events");
  first.begin();
  second.begin();
  for (Index step = 0; step < 4; ++step) {
    first.record({.kind = Kind::step, .leader = step != 1, .step = step});
    second.record({.kind = Kind::step, .leader = step == 1, .step = step});
  }
  first.finish(Status::solved);
  second.record({.kind = Kind::failure, .leader = true});
  second.finish(Status::solved);
  EXPECT_EQ(story(folder.read("events")), "step0 step1 step2 step3 done");
}

// A leader may be stopped between reading the file and writing to it, and wake up much later.
TEST(SharedLines, AWriterThatWasOvertakenTakesItsTextBack) {
  const test::Scratch folder;
  const std::string path = folder.write("lines", "start\n");
  SharedLines sleeper(path), successor(path);
  std::string seen;
  const auto note = [&](const std::string& line) { seen += line + ';'; };
  sleeper.read(note);
  successor.read(note);
  EXPECT_TRUE(successor.try_append("one\n"));
  EXPECT_FALSE(sleeper.try_append("one\n"));
  successor.read(note);
  EXPECT_TRUE(successor.try_append("two\n"));
  EXPECT_FALSE(sleeper.try_append("one\n"));
  seen.clear();
  sleeper.read(note);
  EXPECT_EQ(seen, "one;two;");
  sleeper.drop_unfinished_line();
  EXPECT_EQ(folder.read("lines"), "start\none\n    two\n");
}

TEST(SharedLines, AFileThatWasEmptiedIsWrittenAndReadOn) {
  const test::Scratch folder;
  SharedLines file(folder.write("lines", "a long line\n"));
  std::string last;
  const auto note = [&](const std::string& line) { last = line; };
  file.read(note);
  folder.write("lines", "");
  EXPECT_TRUE(file.try_append("next\n"));
  file.read(note);
  EXPECT_EQ(last, "next");
}

TEST(EventLog, AFullDiskIsToldOnce) {
  EventLog log("/dev/full");
  log.begin();
  EXPECT_THROW(log.record({.kind = Kind::start, .leader = true}), Error);
  EXPECT_NO_THROW(log.record({.kind = Kind::step, .leader = true}));
}

}  // namespace
}  // namespace hotlu::cli
