// Reading HPL.dat, and the order of the runs that it asks for.
#include "apps/formats/hpl_dat.hpp"

#include <unistd.h>

#include <cstdlib>
#include <map>

#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

using Changes = std::map<int, std::string>;
using Runs = std::vector<std::string>;

/// A small HPL.dat with some lines, counted from 1, replaced.
std::string dat_with(const Changes& changes = {}, int lines = 31) {
  const std::vector<std::string> plain = {
      "2 titles", "7 authors", "HPL.out", "6", "2",  "100 200 300", "1", "32", "0", "1", "2",
      "3",        "16.0",      "1",       "2", "1",  "4",           "1", "2",  "1", "1", "1",
      "1",        "1",         "1",       "2", "64", "0",           "0", "1",  "8"};
  std::string text;
  for (int line = 1; line <= lines; ++line) {
    text += changes.contains(line) ? changes.at(line)
                                   : plain[static_cast<std::size_t>(line - 1)] + "   see 12, 13";
    text += '\n';
  }
  return text;
}

HplDat read(const std::string& bytes) { return read_hpl_dat(MemoryFile(bytes).path(), "A"); }

Runs runs(const HplDat& dat) {
  Runs all;
  for (std::int64_t i = 0; i < dat.run_count(); ++i) {
    const HplRun run = dat.run(i);
    all.push_back(run.variant() + " " + std::to_string(run.n) + " " + std::to_string(run.nb) + " " +
                  std::to_string(run.grid.rows) + "x" + std::to_string(run.grid.cols));
  }
  return all;
}

TEST(HplDat, ReadsTheSameHoweverItIsSaved) {
  const std::string clean = dat_with();
  for (const std::string& bytes :
       {clean, "\xef\xbb\xbf" + clean, "\xff\xfe" + widen(replaced(clean, "\n", "\r\n"), 2, false),
        replaced(clean, " ", "\t \t"), replaced(clean, "\n", "\n\n"), "\n" + clean,
        replaced(clean, "\n", "\n%\n"), clean + "##### HPCC\n0\n", gzip(clean),
        dat_with({}, 30) + "8", dat_with({{1, ""}, {2, ""}}), dat_with({{1, "caf\xe9"}}),
        dat_with({{6, "+100, 2e2"}, {8, "32#NB"}, {13, "1.6D+01"}})}) {
    SCOPED_TRACE(bytes);
    const HplDat dat = read(bytes);
    EXPECT_EQ(runs(dat), (Runs{"WR11C2R4 100 32 2x3", "WR11C2R4 200 32 2x3"}));
    EXPECT_EQ(dat.threshold, 16);
    EXPECT_EQ(dat.output_file, "HPL.out");
    EXPECT_EQ(dat.device, HplDat::Device::standard_output);
  }
}

TEST(HplDat, NestsRunsAsHplDoes) {
  const Runs all = runs(read(dat_with({{7, "2"},
                                       {8, "8 16"},
                                       {9, "1"},
                                       {10, "2"},
                                       {11, "1 2"},
                                       {12, "4 3"},
                                       {14, "2"},
                                       {15, "0 1"},
                                       {16, "2"},
                                       {17, "1 4"},
                                       {18, "2"},
                                       {19, "2 3"},
                                       {20, "2"},
                                       {21, "0 2"},
                                       {22, "2"},
                                       {23, "0 5"},
                                       {24, "2"},
                                       {25, "0 1"}})));
  ASSERT_EQ(all.size(), 512U);
  // Every list has two values, so run 2^k differs from the first in the k-th loop from the inside.
  Runs powers = {all[0]};
  for (std::size_t i = 1; i < all.size(); i *= 2) powers.push_back(all[i]);
  EXPECT_EQ(powers, (Runs{"WC00L2L1 100 8 1x4", "WC00L3L1 100 8 1x4", "WC00L2L4 100 8 1x4",
                          "WC00L2C1 100 8 1x4", "WC00R2L1 100 8 1x4", "WC05L2L1 100 8 1x4",
                          "WC10L2L1 100 8 1x4", "WC00L2L1 100 16 1x4", "WC00L2L1 200 8 1x4",
                          "WC00L2L1 100 8 2x3"}));
}

TEST(HplDat, ReplacesUnknownCodesAsHplDoes) {
  const HplDat dat = read(dat_with({{6, "0 0"},
                                    {9, "2"},
                                    {15, "7"},
                                    {21, "-1"},
                                    {23, "6"},
                                    {26, "3"},
                                    {27, "-5"},
                                    {28, "1"},
                                    {29, "2"},
                                    {30, "5"},
                                    {31, "0"}}));
  EXPECT_EQ(runs(dat)[0], "WR11R2R4 0 32 2x3");
  EXPECT_EQ(dat.swap, 1);
  EXPECT_EQ(dat.swap_threshold, 0);
  EXPECT_FALSE(dat.l1_transposed);
  EXPECT_TRUE(dat.u_transposed);
  EXPECT_TRUE(dat.equilibration);
  EXPECT_EQ(dat.alignment, 4);
}

TEST(HplDat, TakesAnyOtherDeviceAsTheFile) {
  EXPECT_EQ(read(dat_with({{4, "7"}})).device, HplDat::Device::standard_error);
  for (const char* device : {"8", "file  device out (6=stdout)", "other"}) {
    const HplDat dat = read(dat_with({{3, "r\xc3\xa9sultat-\xc3\xa0#1 name"}, {4, device}}));
    EXPECT_EQ(dat.device, HplDat::Device::file);
    EXPECT_EQ(dat.output_file, "r\xc3\xa9sultat-\xc3\xa0#1");
  }
}

TEST(HplDat, NamesTheLineAndTheCause) {
  for (const Refused& bad : std::initializer_list<Refused>{
           {"", "the file is empty"},
           {dat_with({}, 12), "line 12: the file is truncated: it ends before the threshold"},
           {dat_with({}, 30), "line 30: the file is truncated"},
           {dat_with({{3, ""}, {4, "8"}}), "line 4: the device is a file, but"},
           {dat_with({{5, "21"}}), "line 5: the number of values of N is '21', out of range"},
           {dat_with({{5, "0"}}), "line 5: the number of values of N is '0', out of range"},
           {dat_with({{6, "100 Ns"}}), "line 6: value 2 of 2 for N is 'Ns', not a number"},
           {dat_with({{6, "100"}}), "line 6: value 2 of 2 for N is missing"},
           {dat_with({{6, "10,000 1"}}), "line 6: value 1 of 2 for N is '10,000', not a number"},
           {dat_with({{6, "1 -1"}}), "line 6: value 2 of 2 for N is '-1', out of range"},
           {dat_with({{8, "0"}}), "line 8: NB is '0', out of range"},
           {dat_with({{8, "1.5"}}), "line 8: NB is '1.5', out of range"},
           {dat_with({{11, "65536"}, {12, "65536"}}), "line 12: a 65536 x 65536 grid has more"},
           {dat_with({{13, "nan"}}), "line 13: 'nan' is not finite"},
           {dat_with({{19, "1"}}), "line 19: NDIV is '1', out of range"}}) {
    EXPECT_TRUE(starts(refusal([&] { read(bad.bytes); }), "A: " + bad.message));
  }
}

TEST(HplDat, ListsTheRunsOfPublicFiles) {
  const char* data = std::getenv("HOTLU_TEST_DATA");
  const std::string folder =
      std::string(data != nullptr ? data : HOTLU_SOURCE_DIR "/../shared/data") + "/hpl-dat/";
  if (access(folder.c_str(), R_OK) != 0) GTEST_SKIP() << "no " << folder;
  const auto runs_of = [&](const char* name) { return runs(read_hpl_dat(folder + name)); };
  EXPECT_EQ(runs_of("tabs-low-threshold.dat"), Runs{"WR02R2L2 4096 256 1x1"});
  EXPECT_EQ(runs_of("numbers-in-comment.dat"), Runs{"WR00C2L4 128000 200 8x8"});
  EXPECT_EQ(runs_of("hpcc-extra-lines.dat"), Runs{"WR11C2R4 14336 256 2x2"});
  EXPECT_EQ(runs_of("too-big-for-memory.dat"), Runs{"WR11C2R4 241600 160 8x16"});
  EXPECT_EQ(read_hpl_dat(folder + "tabs-low-threshold.dat").threshold, 0.01);
}

}  // namespace
}  // namespace hotlu::formats::testing
