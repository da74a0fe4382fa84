// Stands in for hotlu in the launcher's tests: `mock launch|user RANKS SCRIPT...` launches itself,
// and each rank acts out the script, whose words are ACTION[=VALUE][@RANK].
#include <mpi.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <iostream>
#include <optional>

#include "apps/launcher/launch.hpp"
#include "apps/launcher/rank_environment.hpp"
#include "apps/launcher/rank_monitor.hpp"
#include "apps/launcher/text.hpp"
#include "apps/launcher/verdict.hpp"

namespace {

using namespace hotlu::launcher;

void act(std::string_view action, const std::string& value, int rank) {
  const int number = hotlu::parse_number<int>(value).value_or(0);
  if (action == "init") {
    const StartupScope starting;
    MPI_Init(nullptr, nullptr);
    MPI_Barrier(MPI_COMM_WORLD);
  } else if (action == "barrier") {
    MPI_Barrier(MPI_COMM_WORLD);
  } else if (action == "abort") {
    MPI_Abort(MPI_COMM_WORLD, number);
  } else if (action == "threads") {
    int level = 0;
    MPI_Query_thread(&level);
    std::cout << (level == MPI_THREAD_MULTIPLE ? "multiple" : "fewer") << std::endl;
  } else if (action == "verdict") {
    give_verdict({static_cast<hotlu::Status>(number), "results\n", "message\n"});
  } else if (action == "long") {
    give_verdict({.output = std::string(static_cast<std::size_t>(number), char('a' + rank))});
  } else if (action == "part") {
    give_output(number, "part " + value + "\n");
  } else if (action == "say") {
    std::cout << value << std::endl;
  } else if (action == "echo") {
    std::cout << std::cin.rdbuf() << std::flush;
  } else if (action == "variable") {
    std::cout << rank << " " + std::string(variable(value.c_str())) + "\n" << std::flush;
  } else if (action == "survives") {
    std::cout << (rank_environment()->survives_deaths ? "survives\n" : "ends\n") << std::flush;
  } else if (action == "host") {
    char name[256] = {};
    gethostname(name, sizeof name - 1);
    std::cout << std::to_string(rank) + " " + name + "\n" << std::flush;
  } else if (action == "pid") {
    std::cout << std::to_string(getpid()) + "\n" << std::flush;
  } else if (action == "signal") {
    std::raise(number);
  } else if (action == "sleep") {
    usleep(static_cast<useconds_t>(number) * 1000);
  } else if (action == "await") {
    while (access(value.c_str(), F_OK) != 0) usleep(10'000);
  } else if (action == "exit") {
    _exit(number);
  }
}

}  // namespace

int main(int argc, char** argv) try {
  act_as_monitor_if_asked(argc, argv);
  const std::vector<std::string> arguments(argv + 1, argv + argc);
  if (const std::optional<RankEnvironment> me = rank_environment()) {
    for (const std::string& word : arguments) {
      const std::vector<std::string_view> parts = split(word, "@");
      if (parts.size() > 1 && hotlu::parse_number<int>(parts[1]) != me->rank) continue;
      const std::size_t equals = std::min(parts[0].find('='), parts[0].size() - 1);
      act(split(parts[0], "=").front(), std::string(parts[0].substr(equals + 1)), me->rank);
    }
    int initialized = 0;
    MPI_Initialized(&initialized);
    return initialized != 0 ? MPI_Finalize() : 0;
  }
  Job job{.argv = {own_executable()},
          .ranks = std::stoi(arguments.at(1)),
          .is_user_program = arguments.at(0) == "user"};
  job.argv.insert(job.argv.end(), arguments.begin() + 2, arguments.end());
  if (const auto hosts = variable("MOCK_HOSTS"); !hosts.empty()) job.hosts = parse_host_list(hosts);
  if (const auto file = variable("MOCK_TEMPORARY"); !file.empty())
    job.temporary_files = {std::string(file)};
  if (arguments[0] == "print") return std::puts(printable_command(job).c_str()) < 0 ? 1 : 0;
  return launch(job);
} catch (const hotlu::Error& error) {
  std::cerr << error.what() << '\n';
  return static_cast<int>(error.status());
}
