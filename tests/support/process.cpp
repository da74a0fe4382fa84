#include "tests/support/process.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <iterator>
#include <sstream>
#include <thread>

namespace hotlu::test {
namespace {

/// Every descendant inherits this variable, whoever adopts it later.
constexpr const char* family_variable = "TEST_FAMILY";

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Words variables_for(Environment environment) {
  for (char** entry = environ; *entry; ++entry) {
    const std::string text = *entry;
    const std::size_t equals = text.find('=');
    if (!text.starts_with("HOTLU_")) {
      environment.try_emplace(text.substr(0, equals), text.substr(equals + 1));
    }
  }
  Words variables;
  for (const auto& [name, value] : environment) variables.push_back((name + '=').append(value));
  return variables;
}

std::vector<char*> pointers_to(Words& texts) {
  std::vector<char*> pointers;
  for (std::string& text : texts) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

pid_t spawn(Words argv, Words variables, const Scratch& folder, const Scratch& streams) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addchdir_np(&actions, folder.path().c_str());
  posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0);
  const int append = O_WRONLY | O_CREAT | O_APPEND;
  posix_spawn_file_actions_addopen(&actions, 1, (streams / "stdout").c_str(), append, 0600);
  posix_spawn_file_actions_addopen(&actions, 2, (streams / "stderr").c_str(), append, 0600);
  // A test run in the background of a shell would hand down an ignored SIGINT.
  sigset_t all;
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGDEF);
  pid_t pid = 0;
  const int error = posix_spawnp(&pid, argv.front().c_str(), &actions, &attributes,
                                 pointers_to(argv).data(), pointers_to(variables).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), argv.front());
  return pid;
}

}  // namespace

Words words(const std::string& line) {
  std::istringstream stream(line);
  return {std::istream_iterator<std::string>(stream), std::istream_iterator<std::string>()};
}

Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Words command(const std::string& line) {
  return Words{HOTLU_BINARY_DIR "/bin/hotlu"} + words(line);
}

bool eventually(const std::function<bool()>& condition, double seconds) {
  const double deadline = now() + seconds;
  while (!condition()) {
    if (now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return true;
}

std::ostream& operator<<(std::ostream& stream, const Ended& ended) {
  return stream << ended.command << "\nended with " << ended.status << " after " << ended.seconds
                << " s\n--- output\n"
                << ended.output << "--- errors\n"
                << ended.errors;
}

Process::Process(const Words& argv, const Scratch& folder, const Environment& environment)
    : started_(now()) {
  for (const std::string& word : argv) command_ += word + ' ';
  Environment own = environment;
  own[family_variable] = streams_.path();
  own.try_emplace("HOTLU_TUNING_FILE", streams_ / "tuning.json");
  own.try_emplace("OMPI_ALLOW_RUN_AS_ROOT", "1");
  own.try_emplace("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
  pid_ = spawn(argv, variables_for(own), folder, streams_);
}

Process::~Process() {
  for (const pid_t pid : family()) kill(pid, SIGKILL);
  if (reaped_) return;
  kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

Ended Process::wait(double seconds) {
  int status = 0;
  reaped_ = eventually([&] { return waitpid(pid_, &status, WNOHANG) == pid_; }, seconds);
  status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return {reaped_ ? status : -1, streams_.read("stdout"), streams_.read("stderr"), now() - started_,
          command_};
}

std::vector<pid_t> Process::family() const {
  const std::string mark = std::string(family_variable) + '=' + streams_.path().string() + '\0';
  std::vector<pid_t> pids;
  for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
    const pid_t pid = std::atoi(entry.path().filename().c_str());
    if (pid > 0 && read_file(entry.path() / "environ").find(mark) != std::string::npos) {
      pids.push_back(pid);
    }
  }
  return pids;
}

Ended run(const Words& argv, const Scratch& folder, const Environment& environment) {
  Process process(argv, folder, environment);
  Ended ended = process.wait();
  EXPECT_TRUE(eventually([&] { return process.family().empty(); }, 2))
      << "a process was left behind by " << ended;
  return ended;
}

}  // namespace hotlu::test
