// What is written to disk: outputs, and copies of streams.
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <set>

#include "apps/formats/input_copies.hpp"
#include "apps/formats/input_file.hpp"
#include "tests/formats/expect.hpp"

namespace hotlu::formats::testing {
namespace {

namespace fs = std::filesystem;
using Names = std::set<std::string>;

std::string contents(const std::string& path) {
  const InputFile file(path, "");
  std::string bytes(static_cast<std::size_t>(file.size()), '\0');
  file.read(0, bytes);
  return bytes;
}

Content text(const std::string& bytes) {
  return [bytes](const ByteSink& sink) { sink(bytes); };
}

std::string refused(const std::function<void()>& action) {
  return refusal(action, Status::refused);
}

std::string name_of(const Descriptor& file) { return "/dev/fd/" + std::to_string(file.get()); }

struct Pipe {
  static std::array<int, 2> open() {
    std::array ends = {-1, -1};
    EXPECT_EQ(pipe(ends.data()), 0);
    return ends;
  }
  explicit Pipe(std::array<int, 2> ends = open())
      : out(std::in_place, ends[0]), in(std::in_place, ends[1]) {}
  std::optional<Descriptor> out, in;
};

/// Makes writes fail as on a full disk, without the rights that mounting a small disk would need.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() { setrlimit(RLIMIT_FSIZE, &before_); }

 private:
  rlimit before_{};
};

/// A new directory that holds one old output.
class Disk : public ::testing::Test {
 protected:
  Disk() { write_text_file(x, "old"); }
  ~Disk() override { fs::remove_all(folder); }

  static std::string new_folder() {
    std::string path = ::testing::TempDir() + "hotlu caf\xc3\xa9 XXXXXX";
    if (mkdtemp(path.data()) == nullptr) throw std::runtime_error(last_error());
    return path;
  }

  Names names() const {
    Names found;
    for (const auto& entry : fs::directory_iterator(folder)) found.insert(entry.path().filename());
    return found;
  }

  void expect_untouched() const {
    EXPECT_EQ(names(), Names{"x.mtx"});
    EXPECT_EQ(contents(x), "old");
  }

  const std::string folder = new_folder();
  const std::string x = folder + "/x.mtx";
};

using Output = Disk;

/// Works in the test's folder, where copies for other hosts go.
class Copies : public Disk {
 protected:
  Copies() { fs::current_path(folder); }
  ~Copies() override { fs::current_path(before_); }

 private:
  fs::path before_ = fs::current_path();
};

TEST_F(Output, AppearsOnlyAtTheCommitWhichMayBeRepeated) {
  prepare_output(x, {"job", 0}, text("of a rank that died"));
  const std::string commit_id = prepare_output(x, {"job", 1}, text("new"));
  EXPECT_EQ(contents(x), "old");
  for (int time = 0; time < 2; ++time) {
    commit_output(x, "job", commit_id);
    EXPECT_EQ(contents(x), "new");
    EXPECT_EQ(names(), Names{"x.mtx"});
  }
}

TEST_F(Output, ALostTemporaryDoesNotPassForACommit) {
  const std::string commit_id = prepare_output(x, {"job", 0}, text("new"));
  discard_outputs(x, "job");
  EXPECT_TRUE(starts(refused([&] { commit_output(x, "job", commit_id); }), x + ": cannot write"));
  expect_untouched();
}

TEST_F(Output, DiscardingSparesOtherJobsAndOtherOutputs) {
  const std::string y = folder + "/" + std::string(255, 'y');
  const std::string of_other_job = prepare_output(x, {"job2", 0}, text("2"));
  const std::string of_other_output = prepare_output(y, {"job", 0}, text("y"));
  discard_outputs(x, "job");
  commit_output(x, "job2", of_other_job);
  commit_output(y, "job", of_other_output);
  EXPECT_EQ(contents(x) + contents(y), "2y");
}

TEST_F(Output, FollowsLinksAndKeepsPermissions) {
  fs::permissions(x, static_cast<fs::perms>(0640));
  fs::create_symlink("x.mtx", folder + "/link");
  fs::create_symlink("later", folder + "/dangling");
  write_text_file(folder + "/link", "new");
  write_text_file(folder + "/dangling", "made");
  EXPECT_EQ(contents(x), "new");
  EXPECT_EQ(contents(folder + "/later"), "made");
  EXPECT_EQ(fs::status(x).permissions(), static_cast<fs::perms>(0640));
}

TEST_F(Output, AFullDiskLeavesTheOldFile) {
  std::string half_way, at_once;
  {
    const FileSizeLimit limit(100);
    half_way = refused([&] { write_text_file(x, std::string(200, 'n')); });
    const FileSizeLimit no_room(0);
    at_once = refused([&] { check_writable(x); });
  }
  EXPECT_EQ(half_way, x + ": cannot write: File too large");
  EXPECT_EQ(at_once, half_way);
  expect_untouched();
}

TEST_F(Output, CheckFindsWhatCannotBeWrittenAndChangesNothing) {
  check_writable(x);
  check_writable(folder + "/new.mtx");
  const auto cause = [](const std::string& path) {
    return replaced(refused([&] { check_writable(path); }), path + ": cannot write: ", "");
  };
  EXPECT_EQ(cause(folder + "/missing/x.mtx"), "No such file or directory");
  EXPECT_EQ(cause(folder), "Is a directory");
  EXPECT_EQ(cause(x + "/x.mtx"), "Not a directory");
  EXPECT_EQ(cause(folder + "/" + std::string(300, 'x')), "File name too long");
  expect_untouched();
}

TEST_F(Output, RespectsAReadOnlyFile) {
  fs::permissions(folder, fs::perms::all);
  fs::permissions(x, static_cast<fs::perms>(0444));
  const uid_t user = geteuid();
  constexpr uid_t nobody = 65534;
  if (user == 0 && seteuid(nobody) != 0) GTEST_SKIP() << "root may write to any file";
  EXPECT_EQ(refused([&] { check_writable(x); }), x + ": cannot write: Permission denied");
  ASSERT_EQ(seteuid(user), 0);
}

TEST_F(Output, WritesThroughADescriptorAtItsPosition) {
  const Descriptor redirected(open(x.c_str(), O_WRONLY | O_TRUNC));
  ASSERT_TRUE(write_all(redirected, "before "));
  write_text_file(name_of(redirected), "report");
  ASSERT_TRUE(write_all(redirected, " after"));
  EXPECT_EQ(contents(x), "before report after");
}

TEST_F(Output, WritesIntoANamedPipeWithoutReplacingIt) {
  const std::string path = folder + "/pipe";
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  check_writable(path);
  const Descriptor reader(open(path.c_str(), O_RDONLY | O_NONBLOCK));
  write_text_file(path, "new");
  EXPECT_EQ(contents(InputCopies().readable({name_of(reader)}, false).path), "new");
  EXPECT_TRUE(fs::is_fifo(path));
}

TEST_F(Output, AClosedPipeIsAnErrorAndNoSignal) {
  Pipe pipe;
  pipe.out.reset();
  EXPECT_TRUE(refused([&] { write_text_file(name_of(*pipe.in), "x"); }).ends_with("Broken pipe"));
}

TEST_F(Copies, AreForWhatOthersCannotReadAgain) {
  const Descriptor file(open(x.c_str(), O_RDONLY));
  ASSERT_EQ(mkfifo("pipe", 0600), 0);
  for (const char* path : {"-", "-:A", "/dev/stdin", "pipe"})
    EXPECT_TRUE(needs_copy({path})) << path;
  EXPECT_TRUE(needs_copy({name_of(*Pipe().out)}));
  EXPECT_TRUE(needs_copy({name_of(file)}));
  EXPECT_FALSE(needs_copy({x}));
  EXPECT_FALSE(needs_copy({folder + "/missing/x"}));
  EXPECT_FALSE(needs_copy({"/dev/zero"}));
}

TEST_F(Copies, ArePrivateAndLastAsLongAsTheirOwner) {
  Pipe pipe;
  ASSERT_TRUE(write_all(*pipe.in, "1 2\n"));
  pipe.in.reset();
  {
    InputCopies copies;
    const Input copy = copies.readable({name_of(*pipe.out)}, true);
    EXPECT_EQ(contents(copy.path), "1 2\n");
    EXPECT_EQ(copy.name, name_of(*pipe.out));
    EXPECT_TRUE(fs::equivalent(fs::path(copy.path).parent_path(), folder));
    EXPECT_EQ(fs::status(copy.path).permissions(), static_cast<fs::perms>(0600));
    EXPECT_EQ(copies.readable({name_of(*pipe.out) + ":B"}, true).path, copy.path + ":B");
  }
  expect_untouched();
}

TEST_F(Copies, LeaveNothingWhenTheyFail) {
  const auto copy = [](const std::string& path) {
    const Descriptor source(open(path.c_str(), O_RDONLY));
    InputCopies().readable({name_of(source)}, true);
  };
  EXPECT_TRUE(refusal([&] { copy(folder); }).ends_with("cannot read: Is a directory"));
  fs::current_path("/proc");
  EXPECT_TRUE(starts(refused([&] { copy(x); }), "cannot write a copy of"));
  fs::current_path(folder);
  EXPECT_TRUE(refused([&] {
                const FileSizeLimit limit(1);
                copy(x);
              }).ends_with("File too large"));
  expect_untouched();
}

}  // namespace
}  // namespace hotlu::formats::testing
