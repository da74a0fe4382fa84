// Merging, reading and drawing traces.
#include <gmock/gmock.h>

#include "apps/trace/merge.hpp"
#include "apps/trace/timeline.hpp"
#include "hotlu/types.hpp"
#include "tests/support/records.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::trace {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

/// Rank 0 died in mid-line, and rank 1 before it wrote anything.
std::string merged_trace(const test::Scratch& folder) {
  std::string path = folder / "trace.json";
  const std::vector<std::string> parts = parts_of(path, 3);
  folder.write(parts[0],
               R"({"name":"panel","cat":"task","ph":"X","ts":5e6,"dur":1e6,"pid":0,"tid":0}
{"name":"upd)");
  folder.write(parts[2], R"({"name":"thread_name","ph":"M","pid":2,"tid":1,"args":{"name":"w"}}
{"name":"rebuild","cat":"task","ph":"X","ts":7e6,"dur":2e6,"pid":2,"tid":1}
{"name":"failure","cat":"failure","ph":"i","ts":6.5e6,"pid":2,"tid":9,"args":{"rank":0}}
)");
  merge_parts(path, 3, {.job = "job"});
  return path;
}

TEST(Trace, PartsMergeAlsoAfterADeath) {
  const test::Scratch folder;
  const Timeline timeline = read_timeline(merged_trace(folder));
  EXPECT_EQ(test::parse_json(folder.read("trace.json"))["traceEvents"].items.size(), 3 + 4);
  EXPECT_EQ(timeline.tasks.at(0).at(0).size(), 1);
  EXPECT_DOUBLE_EQ(timeline.tasks.at(2).at(1).at(0).begin, 2);
  EXPECT_DOUBLE_EQ(timeline.failures.at(0).time, 1.5);
  EXPECT_DOUBLE_EQ(timeline.end, 4);
}

TEST(Trace, ThePictureNamesWhatItShows) {
  const test::Scratch folder;
  const Timeline timeline = read_timeline(merged_trace(folder));
  EXPECT_THAT(draw_svg(timeline, {.title = "<b> & c"}),
              AllOf(HasSubstr(">&lt;b&gt; &amp; c<"), HasSubstr(">rank 2<"), HasSubstr(">panel<"),
                    HasSubstr(">rebuild<"), HasSubstr(">rank 0 lost<"), Not(HasSubstr(">swap<"))));
  EXPECT_THAT(draw_svg(timeline, {.from = 1.9}), Not(HasSubstr(">panel<")));
  EXPECT_THROW(draw_svg(timeline, {.from = 2, .to = 1}), Error);
}

TEST(Trace, OtherFilesAreRefused) {
  const test::Scratch folder;
  for (const char* text : {"", "{}", "[1]", R"({"traceEvents":[{"cat":"task"}]})", "{\"traceEv"}) {
    EXPECT_THROW(read_timeline(folder.write("trace.json", text)), Error) << text;
  }
  EXPECT_THROW(read_timeline(folder / "missing"), Error);
}

}  // namespace
}  // namespace hotlu::trace
