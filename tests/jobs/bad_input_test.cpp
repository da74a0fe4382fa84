// Bad input gets one message that names the cause, and no file is touched.
#include "tests/jobs/job.hpp"

namespace hotlu::test {
namespace {

using ::testing::ContainsRegex;

class BadInput : public Job {
 protected:
  void SetUp() override {
    folder.write("x.mtx", "old");
    write_matrix("good.mtx", "2 2 2\n1 1 1\n2 2 1\n");
  }

  void write_matrix(const std::string& name, const std::string& body) {
    folder.write(name, "%%MatrixMarket matrix coordinate real general\n" + body);
  }

  /// `line` is for bash, with the program's name left out.
  void expect(int status, const std::string& line, const std::string& cause,
              const Environment& environment = {}) {
    const std::vector<std::string> before = folder.names();
    const Ended ended = shell("exec \"$HOTLU\" " + line, environment);
    EXPECT_EQ(ended.status, status) << ended;
    EXPECT_THAT(ended.errors, ContainsRegex("^hotlu: .*" + cause)) << ended;
    EXPECT_EQ(count_of(ended.errors, "\n"), 1) << ended;
    EXPECT_EQ(ended.output, "") << ended;
    EXPECT_EQ(folder.read("x.mtx"), "old") << ended;
    EXPECT_EQ(folder.names(), before) << ended;
  }
};

TEST_F(BadInput, Usage) {
  expect(2, "solve good.mtx --frobnicate", "--frobnicate");
  expect(2, "solve good.mtx --grid 0x2", "--grid");
  expect(2, "solve good.mtx --grid 1000x1000", "grid");
  expect(2, "solve good.mtx -o x.txt", "x.txt");
  expect(2, "solve good.mtx --fail melt:rank=1", "melt");
  expect(2, "solve good.mtx --grid 1x2 --fail kill:rank=9,step=0", "rank");
  expect(2, "solve good.mtx --hostfile missing", "missing");
  expect(2, "launch -np 2 -- ./missing", "missing");
  expect(2, "timeline good.mtx", "good.mtx");
}

TEST_F(BadInput, Variables) {
  for (const char* name :
       {"HOTLU_PRIORITY_PANEL", "HOTLU_PRIORITY_REBUILD", "HOTLU_LOOKAHEAD",
        "HOTLU_REBUILD_WORKERS", "HOTLU_HEARTBEAT_TIMEOUT", "HOTLU_STUCK_TIMEOUT"}) {
    expect(2, "bench -n 10", name, {{name, "soon"}});
  }
  expect(2, "bench -n 10", "HOTLU_LOOKAHEAD", {{"HOTLU_LOOKAHEAD", "-1"}});
}

TEST_F(BadInput, Headers) {
  write_matrix("wide.mtx", "2 3 0\n");
  write_matrix("long.mtx", "3 1 0\n");
  expect(2, "solve missing.mtx -o x.mtx", "missing.mtx");
  expect(2, "solve wide.mtx -o x.mtx", "wide.mtx.*square");
  expect(2, "solve good.mtx long.mtx -o x.mtx", "long.mtx.*3");
  expect(2, "solve - -o x.mtx < wide.mtx", "standard input.*square");
  expect(2, "hpl", "HPL.dat");
}

TEST_F(BadInput, EntriesThatOnlyTheRanksRead) {
  write_matrix("short.mtx", "2 2 3\n1 1 1\n2 2 1\n");
  write_matrix("nan.mtx", "2 2 2\n1 1 1\n2 2 nan\n");
  expect(2, "solve short.mtx -o x.mtx --report report.json --trace trace.json", "short.mtx");
  expect(2, "solve nan.mtx -o x.mtx", "nan.mtx.*4");
  expect(2, "solve good.mtx nan.mtx -o x.mtx --events events.jsonl", "nan.mtx.*4");
}

TEST_F(BadInput, SingularMatrices) {
  folder.write("row.txt", "1 2 3\n0 0 0\n4 5 7\n");
  folder.write("column.txt", "1 0 3\n2 0 1\n4 0 7\n");
  folder.write("pivot.txt", "1 2 4\n2 4 8\n1 1 1\n");
  for (const std::string cause : {"row", "column", "pivot"}) {
    expect(3, "solve " + cause + ".txt -o x.mtx --grid 1x2 --nb 1", cause);
  }
  EXPECT_EQ(hotlu("solve row.txt --report report.json").status, 3);
  EXPECT_EQ(report()["status"].text(), "singular");
}

TEST_F(BadInput, MoreThanTheMemoryHolds) {
  write_matrix("huge.mtx", "5000000 5000000 1\n1 1 1\n");
  write_matrix("vast.mtx", "100000000000000 100000000000000 1\n1 1 1\n");
  expect(5, "solve huge.mtx -o x.mtx", "needs .* TB of memory.*available");
  expect(5, "solve vast.mtx -o x.mtx --grid 1x1 --checksums 0", "needs 8e\\+28 bytes of memory");
  expect(5, "multiply vast.mtx vast.mtx --grid 1x1 --checksums 0", "needs [23].*e\\+29 bytes");
  write_matrix("long.mtx", "1000 100000000000000 1\n1 1 1\n");
  expect(5, "multiply long.mtx long.mtx --transpose-b", "needs [0-9.]+ EB of memory");
  expect(5, "bench -n 5000000", "memory");
  expect(5, "tune -n 5000000", "memory");
}

TEST_F(BadInput, Outputs) {
  expect(5, "solve good.mtx -o missing/x.mtx", "missing/x.mtx");
  expect(5, "solve good.mtx -o x.mtx --events missing/events", "missing/events");
  expect(2, "solve good.mtx -o ./good.mtx", "also an input");
  expect(2, "solve good.mtx -o x.mtx --report x.mtx", "two outputs");
  expect(2, "solve good.mtx --trace /dev/null", "--trace");
  expect(5, "solve good.mtx -o x.mtx --report /dev/full", "No space");
  expect(5, "tune", "good.mtx/tuning.json", {{"HOTLU_TUNING_FILE", "good.mtx/tuning.json"}});
}

}  // namespace
}  // namespace hotlu::test
