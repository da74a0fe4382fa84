#include "apps/experiments/wrong_calls.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <set>
#include <string>
#include <thread>

namespace wrong_node {
namespace {

[[noreturn]] void fail(const char* name, const char* cause) {
  std::fprintf(stderr, "wrong_node: %s %s\n", name, cause);
  std::_Exit(2);
}

std::optional<double> number_variable(const char* name) {
  const char* const text = std::getenv(name);
  if (text == nullptr) return {};
  char* end = nullptr;
  const double value = std::strtod(text, &end);
  if (end == text || *end != '\0') fail(name, "must be a number");
  return value;
}

std::int64_t whole_variable(const char* name, std::int64_t fallback) {
  return static_cast<std::int64_t>(number_variable(name).value_or(static_cast<double>(fallback)));
}

const std::int64_t own_rank = whole_variable("OMPI_COMM_WORLD_RANK", -1);
const bool is_chosen = own_rank >= 0 && whole_variable("WRONG_RANK", own_rank) == own_rank;
const std::int64_t first_wrong_call = whole_variable("WRONG_CALL", 0);
const std::int64_t seed = whole_variable("WRONG_SEED", 1);
const bool stays_wrong = std::getenv("WRONG_STAYS") != nullptr;
const double added_error = number_variable("WRONG_ERROR").value_or(1e-3);
const char* const holds = std::getenv("WRONG_HOLDS");
const double held_seconds = number_variable("WRONG_SECONDS").value_or(HUGE_VAL);
const std::int64_t only_peer = whole_variable("WRONG_PEER", -1);
const std::int64_t least_bytes = whole_variable("WRONG_LEAST_BYTES", 0);
const std::int64_t most_bytes = whole_variable("WRONG_MOST_BYTES", std::int64_t{1} << 40);
const std::int64_t bits_flipped = whole_variable("WRONG_BITS", 1);
const char* const routines = std::getenv("WRONG_ROUTINES");
const char* const log_path = std::getenv("WRONG_LOG");

std::atomic<std::int64_t> calls = 0;

double seconds_since_1970() {
  return std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count();
}

/// One write a line, since ranks and threads share the file, and a rank may end at any moment.
void log_call(std::string_view routine, std::int64_t call, std::int64_t size) {
  if (log_path == nullptr) return;
  static const int file = open(log_path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  const std::string line = std::to_string(own_rank) + ' ' + std::string(routine) + ' ' +
                           std::to_string(call) + ' ' + std::to_string(size) + ' ' +
                           std::to_string(seconds_since_1970()) + '\n';
  if (write(file, line.data(), line.size()) != std::ssize(line))
    fail("WRONG_LOG", "must name a file that can be written");
}

/// Counts a call. If the call is to go wrong, returns a generator for its random choices.
std::optional<std::mt19937_64> count_call(std::string_view routine, std::int64_t size) {
  const std::string_view counted = routines != nullptr ? routines : "gemm,gemv";
  if (!is_chosen || size <= 0 || counted.find(routine) == std::string_view::npos) return {};
  const std::int64_t call = ++calls;
  const bool is_due =
      first_wrong_call > 0 && (stays_wrong ? call >= first_wrong_call : call == first_wrong_call);
  if (is_due || first_wrong_call == 0) log_call(routine, call, size);
  if (!is_due) return {};
  std::seed_seq seeds{seed, call};
  return std::mt19937_64(seeds);
}

void hold_up() {
  const bool sleeps = std::string_view(holds) == "sleep";
  if (!sleeps && std::string_view(holds) != "spin") fail("WRONG_HOLDS", "must be sleep or spin");
  for (const double end = seconds_since_1970() + held_seconds; seconds_since_1970() < end;) {
    if (sleeps) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace

std::optional<std::int64_t> entry_to_spoil(std::string_view routine, std::int64_t size) {
  std::optional<std::mt19937_64> random = count_call(routine, size);
  if (!random) return {};
  if (holds == nullptr) return std::uniform_int_distribution<std::int64_t>(0, size - 1)(*random);
  hold_up();
  return {};
}

std::vector<std::int64_t> bits_to_flip(std::string_view routine, int peer, std::int64_t bytes) {
  if (bytes < least_bytes || bytes > most_bytes || (only_peer >= 0 && peer != only_peer)) return {};
  std::optional<std::mt19937_64> random = count_call(routine, bytes);
  std::set<std::int64_t> bits;
  while (random && std::ssize(bits) < std::min(bits_flipped, 8 * bytes))
    bits.insert(std::uniform_int_distribution<std::int64_t>(0, 8 * bytes - 1)(*random));
  return {bits.begin(), bits.end()};
}

double error() { return added_error; }

}  // namespace wrong_node
