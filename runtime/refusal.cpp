// Builds the message for a refused resource, and sends it to the other ranks.
#include "runtime/refusal.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstring>
#include <mutex>

#include "runtime/requests.hpp"
#include "runtime/tripled.hpp"

namespace hotlu::runtime {
namespace {

constexpr int kRefusalTag = 2;  // MpiTransport::connect uses tag 1, and the carriers higher ones.

// Messages are put together without the heap, which may be what has run out.
using Text = std::array<char, 512>;
using TripledText = std::array<std::byte, tripled_size(sizeof(Text))>;

struct Failed {
  Status status = Status::refused;
  Text message{};
};

std::atomic<MPI_Comm> to_be_told = MPI_COMM_NULL;
std::atomic<int> own_rank = 0;
std::optional<std::string> heard;

Text with_limits(const char* cause) {
  Text text{};
  std::snprintf(text.data(), text.size(), "%s", cause);
  for (const auto& [resource, flag] : {std::pair(RLIMIT_AS, 'v'), std::pair(RLIMIT_DATA, 'd')}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    const std::size_t used = std::strlen(text.data());
    std::snprintf(text.data() + used, text.size() - used, " under ulimit -%c %llu", flag,
                  static_cast<unsigned long long>(limit.rlim_cur >> 10));
  }
  return text;
}

/// The status and message of the exception that is being handled.
Failed current_failure() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    Failed failed{error.status()};
    std::snprintf(failed.message.data(), failed.message.size(), "%s", error.what());
    return failed;
  } catch (const std::bad_alloc&) {
    return {.message = with_limits("out of memory")};
  } catch (const std::exception& error) {
    return {.message = with_limits(error.what())};
  } catch (...) {
    return {.message = {"an exception of unknown type"}};
  }
}

void tell_all(MPI_Comm communicator, const Text& text) {
  int size = 0;
  MPI_Comm_size(communicator, &size);
  static TripledText tripled;  // Static, since an unfinished send may still read it.
  write_tripled(std::as_bytes(std::span(text)), tripled);
  for (int rank = 0; rank < size; ++rank) {
    MPI_Request request = MPI_REQUEST_NULL;
    if (PMPI_Isend(tripled.data(), tripled.size(), MPI_BYTE, rank, kRefusalTag, communicator,
                   &request) != MPI_SUCCESS) {
      continue;
    }
    // A short message leaves at once, unless its receiver is lost.
    for (int done = 0, tries = 0; done == 0 && tries < 100; ++tries) {
      PMPI_Test(&request, &done, MPI_STATUS_IGNORE);
    }
  }
}

}  // namespace

Error refusal(const std::string& cause) {
  return {Status::refused, with_limits(cause.c_str()).data()};
}

Error thread_refusal() {
  return refusal("there are too many threads (ulimit -u), or there is no room for a stack");
}

void all_or_none(MPI_Comm communicator, const Callback& work) {
  int rank = 0;
  int size = 0;
  MPI_Comm_rank(communicator, &rank);
  MPI_Comm_size(communicator, &size);
  int lowest = size;
  Failed failed;
  try {
    work();
  } catch (...) {
    lowest = rank;
    failed = current_failure();
  }
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &lowest, 1, MPI_INT, MPI_MIN, communicator, &request);
  sleep_until_done({&request, 1});
  if (lowest == size) return;
  MPI_Bcast(&failed, sizeof failed, MPI_BYTE, lowest, communicator);
  throw Error(failed.status,
              "rank " + std::to_string(lowest) + " cannot start: " + failed.message.data());
}

void tell_refusals_to(MPI_Comm communicator) {
  to_be_told = communicator;
  heard.reset();
}

void name_this_rank(Rank rank) { own_rank = static_cast<int>(rank.value); }

void end_rank() noexcept {
  static std::mutex first;
  first.lock();  // Other threads that fail wait here for the exit.
  MPI_Comm communicator = to_be_told;
  Text text{};
  std::snprintf(text.data(), text.size(), "rank %d cannot go on: %.450s", own_rank.load(),
                current_failure().message.data());
  std::fprintf(stderr, "hotlu: %s\n", text.data());
  if (communicator != MPI_COMM_NULL) tell_all(communicator, text);
  _exit(static_cast<int>(Status::refused));
}

void end_stuck_rank(const std::string& why) noexcept {
  std::fprintf(stderr, "hotlu: %s, and ends itself\n", why.c_str());
  _exit(static_cast<int>(Status::evicted));
}

std::optional<std::string> refusal_heard() {
  if (to_be_told == MPI_COMM_NULL) return {};
  int has_come = 0;
  MPI_Message message = MPI_MESSAGE_NULL;
  MPI_Improbe(MPI_ANY_SOURCE, kRefusalTag, to_be_told, &has_come, &message, MPI_STATUS_IGNORE);
  if (has_come == 0) return heard;
  TripledText tripled{};
  MPI_Mrecv(tripled.data(), tripled.size(), MPI_BYTE, &message, MPI_STATUS_IGNORE);
  Text text{};
  if (read_tripled(tripled, std::as_writable_bytes(std::span(text))) != Reading::lost)
    heard = text.data();
  return heard;
}

}  // namespace hotlu::runtime
