#include "runtime/startup.hpp"

#include <dlfcn.h>
#include <starpu_mpi.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "hotlu/detail/numbers.hpp"
#include "runtime/calibration.hpp"
#include "runtime/executor.hpp"
#include "runtime/mpi_hooks.hpp"
#include "runtime/refusal.hpp"
#include "runtime/requests.hpp"
#include "runtime/workers.hpp"

namespace hotlu::runtime {
namespace {

constexpr const char* kScheduler = "prio";
/// The bytes that must be available before StarPU starts. OpenBLAS maps more than this right
/// afterwards, so the test refuses no run that could have worked.
constexpr Index kRoomToStart = 100 << 20;

bool has_started_starpu = false;
bool has_started_starpu_mpi = false;

MPI_Comm duplicate(MPI_Comm communicator) {
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Comm_idup(communicator, &copy, &request);
  sleep_until_done({&request, 1});
  MPI_Comm_set_errhandler(copy, MPI_ERRORS_RETURN);
  return copy;
}

int count_ranks(MPI_Comm communicator, bool counts) {
  int ranks = counts ? 1 : 0;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &ranks, 1, MPI_INT, MPI_SUM, communicator, &request);
  sleep_until_done({&request, 1});
  return ranks;
}

std::string_view scheduler() {
  const char* const name = std::getenv("STARPU_SCHED");
  return name != nullptr ? name : kScheduler;
}

// Without its hooks hotlu can still move tiles, by plain MPI. But after a death it could not keep
// MPI_Finalize from waiting for other hosts, nor the shutdown of StarPU-MPI 1.3 from waiting at
// all.
void require_hooks_where_needed(const Peers& peers) {
  const bool shutdown_waits = is_guest() && STARPU_MAJOR_VERSION == 1 && STARPU_MINOR_VERSION < 4;
  if (has_hooks() || (peers.all_local() && !shutdown_waits)) return;
  Dl_info own{};
  dladdr(&has_started_starpu, &own);
  const std::string_view file = own.dli_fname;
  throw Error(
      Status::refused,
      "MPI's own functions come before hotlu's, so this program could not end after a death. Link "
      "hotlu ahead of MPI and of any MPI profiler" +
          (file.find(".so") == std::string_view::npos
               ? ""
               : ", or start each rank as: env LD_PRELOAD=" + std::string(file) + " PROGRAM"));
}

// A user's own settings win.
void set_defaults() {
  const std::pair<const char*, const char*> defaults[] = {
      {"STARPU_SILENT", "1"},
      {"STARPU_NOPENCL", "0"},
      {"STARPU_NCUDA", "0"},
      {"STARPU_SCHED", kScheduler},
      {"STARPU_WORKERS_NOBIND", "1"},  // StarPU would pile all ranks on the first core.
      {"STARPU_MPI_NOBIND", "1"},
      {"STARPU_MPI_CACHE", "0"},
      {"STARPU_MPI_NDETACHED_SEND", "1000000"},  // A stopped rank would use up the default 10.
      {"STARPU_CATCH_SIGNALS", "0"},
      {"STARPU_FXT_TRACE", "0"},
  };
  for (const auto& [name, value] : defaults) setenv(name, value, 0);
}

// With these settings StarPU-MPI starts with barriers over MPI_COMM_WORLD. They would never end if
// a rank lacked the setting, or had no part in this Solver.
void drop_partial_settings(MPI_Comm communicator) {
  int world = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &world);
  for (const char* const name : {"STARPU_DISPLAY_BINDINGS", "STARPU_FXT_TRACE"}) {
    const char* const value = std::getenv(name);
    const int ranks =
        count_ranks(communicator, value != nullptr && parse_number<int>(value).value_or(0) != 0);
    if (ranks > 0 && ranks < world) setenv(name, "0", 1);
  }
}

// StarPU crashes if it is refused a thread or memory as it starts, so both are tried first.
void try_resources(int thread_count) {
  std::mutex all_started;
  std::vector<std::jthread> threads;
  const std::lock_guard lock(all_started);
  try {
    while (std::ssize(threads) < thread_count) {
      threads.emplace_back([&] { const std::lock_guard passing(all_started); });
    }
  } catch (const std::system_error&) {
    throw thread_refusal();
  }
  reserve(kRoomToStart);
}

void start_workers(const std::filesystem::path& calibration, bool is_first, int workers) {
  if (starpu_is_initialized() != 0) return;
  const Descriptor lock = lock_calibration(calibration, is_first);
  if (!is_first) unsetenv("STARPU_BUS_CALIBRATE");  // The host's first rank has just calibrated.
  starpu_conf configuration{};
  starpu_conf_init(&configuration);
  configuration.ncpus = workers;
  if (scheduler() == "heteroprio") {  // It allows only a few priorities.
    configuration.global_sched_ctx_min_priority = 0;
    configuration.global_sched_ctx_max_priority = kPriorityLevels;
  }
  if (starpu_init(&configuration) != 0) {
    throw Error(Status::refused, "StarPU cannot start; check the STARPU_* variables");
  }
  has_started_starpu = true;
  let_idle_workers_sleep();
  std::atexit(save_measurements);
  starpu_do_schedule();  // The graph_test scheduler runs nothing before this call.
}

}  // namespace

MPI_Comm whole_job() {
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0) {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided);
    std::atexit([] {
      int ended = 0;
      MPI_Finalized(&ended);
      if (ended == 0) MPI_Finalize();
    });
  }
  return MPI_COMM_WORLD;
}

Index size_of(MPI_Comm communicator) {
  int started = 0;
  int level = MPI_THREAD_SINGLE;
  MPI_Initialized(&started);
  if (started != 0) MPI_Query_thread(&level);
  if (level != MPI_THREAD_MULTIPLE) {
    throw Error(Status::bad_input,
                "MPI must be started with MPI_Init_thread and MPI_THREAD_MULTIPLE");
  }
  if (communicator == MPI_COMM_NULL) throw Error(Status::bad_input, "the communicator is null");
  int size = 0;
  MPI_Comm_size(communicator, &size);
  return size;
}

Communicators communicators_for(MPI_Comm communicator) {
  constexpr int kTags = 1 << 15;  // MPI promises no more.
  static auto& all = *new std::vector<Communicators>;
  for (Communicators& known : all) {
    int relation = MPI_UNEQUAL;
    MPI_Comm_compare(known.frames, communicator, &relation);
    if (relation != MPI_CONGRUENT) continue;
    known.frame_tag = (known.frame_tag + 1) % kTags;
    return known;
  }
  return all.emplace_back(Communicators{duplicate(communicator), duplicate(communicator)});
}

bool is_guest() { return !has_started_starpu && starpu_is_initialized() != 0; }

bool can_reserve_workers() { return !is_guest() && scheduler() == kScheduler; }

int worker_limit() {
  if (starpu_is_initialized() != 0) return static_cast<int>(starpu_cpu_worker_get_count());
  for (const char* const name : {"STARPU_NCPU", "STARPU_NCPUS"}) {
    const int asked = starpu_get_env_number(name);
    if (asked > 0) return std::min(asked, STARPU_MAXCPUS);
  }
  return STARPU_MAXCPUS;
}

// Ranks that calibrate at the same time read each other's half-written files, and abort. So one
// rank of each host goes first, and a lock keeps other jobs out meanwhile. StarPU-MPI then starts
// on all at once, since that may be collective.
bool start_starpu(MPI_Comm transfers, const Peers& peers, int workers) {
  const bool uses_starpu_mpi = count_ranks(transfers, is_guest() || !has_hooks()) == 0;
  if (!is_guest()) set_defaults();
  if (uses_starpu_mpi) drop_partial_settings(transfers);
  std::filesystem::path calibration;
  all_or_none(transfers, [&] {
    require_hooks_where_needed(peers);
    if (workers == 0) throw Error(Status::bad_input, "StarPU was started with no CPU worker");
    if (starpu_is_initialized() != 0) return;
    calibration = choose_calibration_folder();
    try_resources(workers + 1);
    if (peers.is_first_on_host()) start_workers(calibration, true, workers);
  });
  all_or_none(transfers, [&] { start_workers(calibration, peers.is_first_on_host(), workers); });
  if (uses_starpu_mpi && !std::exchange(has_started_starpu_mpi, true)) {
    starpu_mpi_init_comm(nullptr, nullptr, 0, transfers);
    take_over_progress(transfers);
  }
  return uses_starpu_mpi;
}

void start_starpu_alone(int workers) {
  set_defaults();
  const std::filesystem::path calibration = choose_calibration_folder();
  try_resources(workers + 1);
  start_workers(calibration, true, workers);
}

std::string starpu_version() {
  int major = 0;
  int minor = 0;
  int release = 0;
  starpu_get_version(&major, &minor, &release);
  return std::to_string(major) + '.' + std::to_string(minor) + '.' + std::to_string(release);
}

std::string mpi_version() {
  char text[MPI_MAX_LIBRARY_VERSION_STRING] = {};
  int length = 0;
  MPI_Get_library_version(text, &length);
  const std::string whole = text;
  return whole.substr(0, whole.find_first_of(",\n"));
}

}  // namespace hotlu::runtime
