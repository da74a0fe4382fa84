// Preloaded into a job, this makes a few real cores behave like a cluster of many slow ones.
//
// Every BLAS call and every large receive really happens, and then sleeps until it would have ended
// on a slow core, or on slow links. A sleeping rank leaves the real cores to the others, so each
// rank seems to have a core of its own. docs/performance.md has the variables and the limits.
#include "apps/experiments/slow_cluster.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <thread>

namespace {

using namespace std::chrono_literals;
using hotlu::emulator::Clock;
using hotlu::emulator::link_count;
using Counter = std::atomic<std::int64_t>;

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
const std::chrono::microseconds latency([] {
  const char* const text = std::getenv("SLOW_LATENCY_US");
  return text != nullptr ? std::atoll(text) : 0;
}());
SharedState& shared = map_shared_state();

Clock::duration as_duration(double seconds) {
  return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
}

/// Queues a message on one end of a link, and returns when it has passed.
Clock::time_point occupy(std::atomic<Clock::time_point>& busy_until, Clock::duration cost) {
  const Clock::time_point now = Clock::now();
  Clock::time_point free = busy_until;
  while (!busy_until.compare_exchange_weak(free, std::max(free, now) + cost)) continue;
  return std::max(free, now) + cost;
}

}  // namespace

Clock::time_point hotlu::emulator::pass(std::size_t from, std::size_t to, std::size_t bytes) {
  if (shared.suspended != 0) return {};
  if (bytes < least_charged_bytes) {
    shared.small_message_bytes += static_cast<std::int64_t>(bytes);
    return Clock::now() + latency;
  }
  if (from == to) return {};
  shared.charged_bytes += static_cast<std::int64_t>(bytes);
  const Clock::duration cost = as_duration(static_cast<double>(bytes) / bytes_per_second);
  return std::max(occupy(shared.sending_until[from % link_count], cost),
                  occupy(shared.receiving_until[to % link_count], cost)) +
         latency;
}

void hotlu::emulator::compute(Clock::time_point began, double flops, double bytes) {
  if (shared.suspended != 0) return;
  shared.flops += static_cast<std::int64_t>(flops);
  // A short sleep is inexact, so small costs are saved up, and waking late is made up for.
  thread_local Clock::duration owed{};
  const auto due = began + owed + as_duration(std::max(flops, bytes) / flops_per_second);
  if (due - Clock::now() > 500us) std::this_thread::sleep_until(due);
  owed = std::max<Clock::duration>(due - Clock::now(), -2ms);
}
