// The checks on a job's inputs and outputs.
#include "apps/cli/files.hpp"

#include <gmock/gmock.h>

#include "hotlu/types.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::cli {
namespace {

namespace fs = std::filesystem;

Status status_of(const Files& files) {
  try {
    check_outputs(files);
  } catch (const Error& error) {
    return error.status();
  }
  return Status::solved;
}

TEST(Outputs, MayNotBeAnInputUnderAnyName) {
  const test::Scratch folder;
  const std::string input = folder.write("a", "matrix");
  fs::create_symlink(input, folder / "soft");
  fs::create_hard_link(input, folder / "hard");
  for (const char* name : {"a", "./a", "soft", "hard"}) {
    EXPECT_EQ(status_of({{input}, {folder / name}}), Status::bad_input) << name;
  }
  EXPECT_EQ(folder.read("a"), "matrix");
}

TEST(Outputs, MayNotHoldAPartThatIsAnInput) {
  const test::Scratch folder;
  const std::string input = folder.write("a.mat", "variables");
  EXPECT_EQ(status_of({{input + ":A"}, {input}}), Status::bad_input);
  EXPECT_EQ(status_of({{input + ":x.npy"}, {input + ":x.npy"}}), Status::bad_input);
  EXPECT_EQ(status_of({{folder.write("a.mat:A", "another file")}, {input}}), Status::solved);
}

TEST(SharedFileCheck, LookAtTheFileThatHoldsAPart) {
  const test::Scratch first, second;
  const std::string sizes =
      SharedFileCheck({{first.write("a.h5", "sets") + ":A"}, {}}, "job").place();
  EXPECT_NO_THROW(SharedFileCheck({{first / "a.h5:A"}, {}}, "job").check(sizes));
  EXPECT_THROW(SharedFileCheck({{second / "a.h5:A"}, {}}, "job").check(sizes), Error);
}

TEST(Outputs, MustBeDistinctAndWritable) {
  const test::Scratch folder;
  EXPECT_EQ(status_of({{}, {folder / "x", folder / "./x"}}), Status::bad_input);
  EXPECT_EQ(status_of({{}, {folder / "missing/x"}}), Status::refused);
  EXPECT_EQ(status_of({{}, {folder.path()}}), Status::refused);
  EXPECT_EQ(status_of({{""}, {"", "", "/dev/null", "/dev/null", folder / "x"}}), Status::solved);
  EXPECT_THAT(folder.names(), ::testing::IsEmpty());
}

TEST(SharedFileCheck, TellASharedFolderFromAnother) {
  const test::Scratch first, second;
  const Files here{{first.write("a", "matrix")}, {first / "x"}};
  {
    const SharedFileCheck probes(here, "job");
    const std::string sizes = probes.place();
    EXPECT_NO_THROW(probes.check(sizes));
    EXPECT_THROW(SharedFileCheck({here.inputs, {second / "x"}}, "job").check(sizes), Error);
    EXPECT_THROW(SharedFileCheck({{second / "a"}, {}}, "job").check(sizes), Error);
    EXPECT_THROW(SharedFileCheck({{second.write("a", "another")}, {}}, "job").check(sizes), Error);
  }
  EXPECT_THAT(first.names(), ::testing::ElementsAre("a"));
}

}  // namespace
}  // namespace hotlu::cli
