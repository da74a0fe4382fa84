// Preloaded into a job, this makes a few real cores behave like a cluster of many slow ones.
//
// Every BLAS call and every large receive really happens, and then sleeps until it would have ended
// on a slow core, or on slow links. A sleeping rank leaves the real cores to the others, so each
// rank seems to have a core of its own. docs/performance.md has the variables and the limits.
#include <cblas.h>
#include <fcntl.h>
#include <mpi.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <string_view>
#include <thread>
#include <type_traits>
#include <unordered_map>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/slow_links.hpp"

namespace {

using namespace std::chrono_literals;
using hotlu::emulator::Clock;
using hotlu::emulator::link_count;
using Counter = std::atomic<std::int64_t>;

constexpr std::size_t least_charged_bytes = 4096;

/// The file SLOW_SHARED, which all ranks map. emulator.py knows the first four fields.
struct SharedState {
  Counter suspended;  ///< While nonzero, nothing is slowed or counted.
  Counter flops, charged_bytes, small_message_bytes;
  /// When each link is next free in each direction.
  std::array<std::atomic<Clock::time_point>, link_count> sending_until, receiving_until;
};

[[noreturn]] void fail(const char* cause) {
  std::fprintf(stderr, "slow_cluster: %s\n", cause);
  std::_Exit(2);
}

double positive_variable(const char* name) {
  const char* const text = std::getenv(name);
  const double value = text != nullptr ? std::atof(text) : 0;
  if (!(value > 0)) fail("SLOW_GFLOPS and SLOW_MBPS must be positive numbers");
  return value;
}

SharedState& map_shared_state() {
  const char* const path = std::getenv("SLOW_SHARED");
  const int file = path != nullptr ? open(path, O_RDWR | O_CREAT, 0600) : -1;
  if (file < 0 || ftruncate(file, sizeof(SharedState)) != 0)
    fail("SLOW_SHARED must name a file that can be written");
  auto* const state = static_cast<SharedState*>(
      mmap(nullptr, sizeof(SharedState), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
  if (state == MAP_FAILED) fail("cannot map SLOW_SHARED");
  close(file);
  return *state;
}

bool is_straggler() {
  const char* const rank = std::getenv("OMPI_COMM_WORLD_RANK");
  const char* const straggler = std::getenv("SLOW_STRAGGLER");
  return rank != nullptr && straggler != nullptr && std::string_view(rank) == straggler;
}

const double flops_per_second = 1e9 * positive_variable("SLOW_GFLOPS") / (is_straggler() ? 3 : 1);
const double bytes_per_second = 1e6 * positive_variable("SLOW_MBPS");
const bool yield_sleeps = std::getenv("SLOW_NAP") != nullptr;
SharedState& shared = map_shared_state();

Clock::duration as_duration(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

// Cores.

/// Makes a BLAS call take the time of its flops or of its bytes, whichever is longer. Both are
/// given for double precision, and single precision costs half.
template <class T>
void run_slowly(double flops, double bytes, const auto& call) {
  const Clock::time_point began = Clock::now();
  call();
  if (shared.suspended != 0) return;
  constexpr double weight = std::is_same_v<T, float> ? 0.5 : 1;
  shared.flops += static_cast<std::int64_t>(weight * flops);
  // A short sleep is inexact, so small costs are saved up, and waking late is made up for.
  thread_local Clock::duration owed{};
  const auto due = began + owed + as_duration(weight * std::max(flops, bytes) / flops_per_second);
  if (due - Clock::now() > 500us) std::this_thread::sleep_until(due);
  owed = std::max<Clock::duration>(due - Clock::now(), -2ms);
}

// Links. Under MPI they are numbered by rank.

int world_rank(MPI_Comm communicator, int rank) {
  MPI_Group group = MPI_GROUP_NULL, world = MPI_GROUP_NULL;
  int translated = MPI_UNDEFINED;
  PMPI_Comm_group(communicator, &group);
  PMPI_Comm_group(MPI_COMM_WORLD, &world);
  PMPI_Group_translate_ranks(group, 1, &rank, world, &translated);
  PMPI_Group_free(&group);
  PMPI_Group_free(&world);
  return translated;
}

/// Queues a message on one end of a link, and returns when it has passed.
Clock::time_point occupy(std::atomic<Clock::time_point>& busy_until, Clock::duration cost) {
  const Clock::time_point now = Clock::now();
  Clock::time_point free = busy_until;
  while (!busy_until.compare_exchange_weak(free, std::max(free, now) + cost)) continue;
  return std::max(free, now) + cost;
}

/// When a message that has just really arrived would have arrived on the slow links.
Clock::time_point arrival(MPI_Comm communicator, const MPI_Status& status) {
  if (shared.suspended != 0 || status.MPI_SOURCE < 0) return {};
  int bytes = 0, self = 0;
  PMPI_Get_count(&status, MPI_BYTE, &bytes);
  PMPI_Comm_rank(MPI_COMM_WORLD, &self);
  const auto size = static_cast<std::size_t>(bytes);
  const int from = size < least_charged_bytes ? self : world_rank(communicator, status.MPI_SOURCE);
  if (from < 0) return {};
  return hotlu::emulator::pass(static_cast<std::size_t>(from), static_cast<std::size_t>(self),
                               size);
}

struct PendingReceive {
  MPI_Comm communicator;
  std::optional<Clock::time_point> due;  ///< Known once the message has really arrived.
};

// Never destroyed, since a rank's progress thread may still poll while the process exits.
auto& receives = *new std::unordered_map<MPI_Request, PendingReceive>;
std::mutex receives_mutex;

/// Whether a request is a receive that must still seem to be under way.
bool is_held_back(MPI_Request request) {
  const std::lock_guard lock(receives_mutex);
  const auto found = receives.find(request);
  if (found == receives.end()) return false;
  auto& [communicator, due] = found->second;
  int done = 0;
  MPI_Status status;
  if (!due && PMPI_Request_get_status(request, &done, &status) == MPI_SUCCESS && done != 0)
    due = arrival(communicator, status);
  if (!due || Clock::now() < *due) return true;
  receives.erase(found);
  return false;
}

}  // namespace

Clock::time_point hotlu::emulator::pass(std::size_t from, std::size_t to, std::size_t bytes) {
  if (shared.suspended != 0) return {};
  if (bytes < least_charged_bytes) {
    shared.small_message_bytes += static_cast<std::int64_t>(bytes);
    return {};
  }
  if (from == to) return {};
  shared.charged_bytes += static_cast<std::int64_t>(bytes);
  const Clock::duration cost = as_duration(static_cast<double>(bytes) / bytes_per_second);
  return std::max(occupy(shared.sending_until[from % link_count], cost),
                  occupy(shared.receiving_until[to % link_count], cost));
}

extern "C" {

#define SLOW_BLAS(p, T)                                                                           \
  void cblas_##p##gemm(CBLAS_ORDER order, CBLAS_TRANSPOSE op_a, CBLAS_TRANSPOSE op_b, int m,      \
                       int n, int k, T alpha, const T* a, int lda, const T* b, int ldb, T beta,   \
                       T* c, int ldc) {                                                           \
    run_slowly<T>(2.0 * m * n * k, 8.0 * m * k + 8.0 * k * n + 16.0 * m * n, [&] {                \
      REAL(cblas_##p##gemm)(order, op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);     \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##trsm(CBLAS_ORDER order, CBLAS_SIDE side, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op,   \
                       CBLAS_DIAG diag, int m, int n, T alpha, const T* a, int lda, T* b,         \
                       int ldb) {                                                                 \
    run_slowly<T>(1.0 * m * n * (side == CblasLeft ? m : n), 16.0 * m * n, [&] {                  \
      REAL(cblas_##p##trsm)(order, side, uplo, op, diag, m, n, alpha, a, lda, b, ldb);            \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##syrk(CBLAS_ORDER order, CBLAS_UPLO uplo, CBLAS_TRANSPOSE op, int n, int k,      \
                       T alpha, const T* a, int lda, T beta, T* c, int ldc) {                     \
    run_slowly<T>(1.0 * n * n * k, 8.0 * n * (n + k), [&] {                                       \
      REAL(cblas_##p##syrk)(order, uplo, op, n, k, alpha, a, lda, beta, c, ldc);                  \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##gemv(CBLAS_ORDER order, CBLAS_TRANSPOSE op, int m, int n, T alpha, const T* a,  \
                       int lda, const T* x, int incx, T beta, T* y, int incy) {                   \
    run_slowly<T>(0, 8.0 * m * n, [&] {                                                           \
      REAL(cblas_##p##gemv)(order, op, m, n, alpha, a, lda, x, incx, beta, y, incy);              \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##ger(CBLAS_ORDER order, int m, int n, T alpha, const T* x, int incx, const T* y, \
                      int incy, T* a, int lda) {                                                  \
    run_slowly<T>(0, 16.0 * m * n, [&] {                                                          \
      REAL(cblas_##p##ger)(order, m, n, alpha, x, incx, y, incy, a, lda);                         \
    });                                                                                           \
  }                                                                                               \
  void cblas_##p##axpy(int n, T alpha, const T* x, int incx, T* y, int incy) {                    \
    run_slowly<T>(0, 8.0 * n, [&] { REAL(cblas_##p##axpy)(n, alpha, x, incx, y, incy); });        \
  }                                                                                               \
  void cblas_##p##scal(int n, T alpha, T* x, int incx) {                                          \
    run_slowly<T>(0, 8.0 * n, [&] { REAL(cblas_##p##scal)(n, alpha, x, incx); });                 \
  }

SLOW_BLAS(d, double)
SLOW_BLAS(s, float)

// hotlu defines MPI_Irecv and MPI_Test itself, and calls PMPI_Irecv and PMPI_Test.

int PMPI_Irecv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm communicator,
               MPI_Request* request) {
  const int error = REAL(PMPI_Irecv)(data, count, type, from, tag, communicator, request);
  const std::lock_guard lock(receives_mutex);
  if (error == MPI_SUCCESS) receives[*request] = {communicator};
  return error;
}

int PMPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  *done = 0;
  return is_held_back(*request) ? MPI_SUCCESS : REAL(PMPI_Test)(request, done, status);
}

// Other programs, such as HPL, call the MPI_ names.

int MPI_Irecv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm communicator,
              MPI_Request* request) {
  return PMPI_Irecv(data, count, type, from, tag, communicator, request);
}

int MPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  return PMPI_Test(request, done, status);
}

int MPI_Wait(MPI_Request* request, MPI_Status* status) {
  while (is_held_back(*request)) std::this_thread::sleep_for(50us);
  return PMPI_Wait(request, status);
}

int MPI_Recv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm communicator,
             MPI_Status* status) {
  MPI_Status own;
  const int error = PMPI_Recv(data, count, type, from, tag, communicator, &own);
  if (error == MPI_SUCCESS) std::this_thread::sleep_until(arrival(communicator, own));
  if (status != MPI_STATUS_IGNORE) *status = own;
  return error;
}

/// Open MPI yields while it waits. Only a sleep leaves the real cores to ranks that have work.
int sched_yield() noexcept {
  if (!yield_sleeps) return REAL(sched_yield)();
  std::this_thread::sleep_for(100us);
  return 0;
}

}  // extern "C"
