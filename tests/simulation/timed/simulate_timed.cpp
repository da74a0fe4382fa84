// The command line of `./run simulate --timed`.
#include <algorithm>
#include <array>
#include <cstdio>
#include <string_view>

#include "hotlu/detail/numbers.hpp"
#include "tests/simulation/timed/timed_job.hpp"

using namespace hotlu;
using namespace hotlu::simulation;

namespace {

constexpr const char* kUsage = R"(Usage: ./run simulate --timed -n N --grid PxQ [OPTIONS]
       ./run simulate --timed --table1 all|P [OPTIONS]

Times encoding and factoring on a modelled cluster; or the paper's Table 1, or its row for P x P.

  --nb NB, --checksums M, --spares S, --recovery hot|stop, --fail SPEC    as for hotlu bench
  --gflops G          a core's speed (0.35)
  --mbps B            a link's MB/s, in each direction (175)
  --latency SECONDS   of every message (0)
)";

/// A little above the rate of a core in the paper's runs, and its two flops for a byte.
constexpr Cluster kPapersMachine{.gflops = 0.35, .mbps = 175};

struct TableRow {
  int side;
  Index n;
};
constexpr std::array<TableRow, 6> kTable1{
    {{12, 36'000}, {18, 55'000}, {24, 74'000}, {30, 93'000}, {36, 112'000}, {48, 147'000}}};

struct Request {
  TimedJob job{.cluster = kPapersMachine};
  std::vector<TableRow> rows;
};

template <class T>
T number(const std::string& option, const std::string& text, T least, T most) {
  const std::optional<T> value = parse_number<T>(text);
  if (value && *value >= least && *value <= most) return *value;
  std::array<char, 64> range{};
  std::snprintf(range.data(), range.size(), " must be from %g to %g", static_cast<double>(least),
                static_cast<double>(most));
  throw Error(Status::bad_input, option + range.data() + ", not '" + text + "'");
}

void set(Request& request, const std::string& option, const std::string& text) {
  TimedJob& job = request.job;
  if (option == "-n") {
    job.n = number(option, text, 1, 10'000'000);
  } else if (option == "--grid") {
    const std::size_t cross = text.find('x');
    if (cross == std::string::npos) throw Error(Status::bad_input, "--grid must be PxQ");
    job.options.grid = {number("P of --grid", text.substr(0, cross), 1, 128),
                        number("Q of --grid", text.substr(cross + 1), 1, 128)};
  } else if (option == "--nb") {
    job.options.nb = number(option, text, 0, 10'000);
  } else if (option == "--checksums") {
    job.options.checksums = number(option, text, 0, 64);
  } else if (option == "--spares") {
    job.spares = number(option, text, 0, 1000);
  } else if (option == "--recovery") {
    if (text != "hot" && text != "stop")
      throw Error(Status::bad_input, "--recovery must be hot or stop");
    job.options.recovery = text == "hot" ? Recovery::hot : Recovery::stop;
  } else if (option == "--fail") {
    job.faults.push_back(text);
  } else if (option == "--gflops") {
    job.cluster.gflops = number(option, text, 1e-3, 1e6);
  } else if (option == "--mbps") {
    job.cluster.mbps = number(option, text, 1e-3, 1e9);
  } else if (option == "--latency") {
    job.cluster.latency = number(option, text, 0.0, 0.1);
  } else if (option == "--table1") {
    const auto is_wanted = [&](TableRow row) {
      return text == "all" || text == std::to_string(row.side);
    };
    if (std::ranges::none_of(kTable1, is_wanted))
      throw Error(Status::bad_input, "--table1 must be all, 12, 18, 24, 30, 36 or 48");
    std::ranges::copy_if(kTable1, std::back_inserter(request.rows), is_wanted);
  } else {
    throw Error(Status::bad_input, "there is no option " + option);
  }
}

void print_job(const TimedJob& job) {
  const Timing timing = time_job(job);
  const auto n = static_cast<double>(job.n);
  const double gflops = 2e-9 / 3 * n * n * n / timing.seconds;
  const Grid grid = job.options.grid;
  std::printf("simulated, with nb = %s: %.3f s, of which encoding %.3f s\n",
              std::to_string(timing.nb).c_str(), timing.seconds, timing.encode_seconds);
  std::printf("%.4g Gflop/s, efficiency %.3f\n", gflops,
              gflops / (job.cluster.gflops * grid.rows * grid.cols));
  std::printf("a share takes %.3f s to send; the busiest rank sends %.1f messages a step\n",
              job.seconds_to_send_share(), timing.most_messages_per_step);
  for (const Failure& failure : timing.failures) {
    std::printf("rank %d at step %s: pause %.3f s", failure.rank,
                std::to_string(failure.step).c_str(), failure.pause_seconds);
    if (failure.rebuild_seconds) std::printf(", rebuilt after %.3f s", *failure.rebuild_seconds);
    std::printf("\n");
  }
}

// The kills come as far into the run as those on the emulated cluster.
void print_table_row(TimedJob job, int side, Index n) {
  job.n = n;
  job.options.grid = {side, side};
  job.spares = 3;
  const Timing calm = time_job(job);
  const Index steps = (n + calm.nb - 1) / calm.nb;
  for (int slot = 1; const Index of_120 : {8, 28, 50}) {
    job.faults.push_back("kill:rank=" + std::to_string(slot * side + 1) +
                         ",step=" + std::to_string(steps * of_120 / 120));
    slot += side / 3;
  }
  job.options.recovery = Recovery::hot;
  const Timing hot = time_job(job);
  job.options.recovery = Recovery::stop;
  const Timing stop = time_job(job);
  double rebuild = 0;
  double pause = 0;
  for (const Failure& failure : hot.failures) rebuild += failure.rebuild_seconds.value_or(0) / 3;
  for (const Failure& failure : stop.failures) pause += failure.pause_seconds / 3;
  std::printf("| %s | %dx%d | %.1f | %.1f | %.1f | %.4f | %.1f | %.1f |\n",
              std::to_string(n).c_str(), side, side, calm.seconds, hot.seconds, stop.seconds,
              hot.seconds / stop.seconds, rebuild, pause);
  std::fflush(stdout);
}

void print_table(const Request& request) {
  std::printf(
      "| N | grid | no failure, s | hot, s | stop, s | hot over stop | a rebuild, hot, s | "
      "a pause, stop, s |\n|---|---|---|---|---|---|---|---|\n");
  for (const auto& [side, n] : request.rows) print_table_row(request.job, side, n);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc == 2 && std::string_view(argv[1]) == "--help") return std::fputs(kUsage, stdout) < 0;
  try {
    Request request;
    for (int i = 1; i < argc; i += 2) set(request, argv[i], i + 1 < argc ? argv[i + 1] : "");
    if ((request.job.n == 0) == request.rows.empty())
      throw Error(Status::bad_input, "give either -n or --table1; see --help");
    request.rows.empty() ? print_job(request.job) : print_table(request);
  } catch (const Error& error) {
    std::fprintf(stderr, "simulate: %s\n", error.what());
    return static_cast<int>(error.status());
  }
  return 0;
}
