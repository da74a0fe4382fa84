// The emulator's links under MPI, which are numbered by rank. A receive really happens, and is then
// held back until it would have ended.
#include <mpi.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <thread>
#include <unordered_map>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/slow_cluster.hpp"

namespace {

using namespace std::chrono_literals;
using hotlu::emulator::Clock;

const bool yield_sleeps = std::getenv("SLOW_NAP") != nullptr;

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

/// When a message that has just really arrived would have arrived on the slow links.
Clock::time_point arrival(MPI_Comm communicator, int source, std::size_t bytes) {
  int self = 0;
  PMPI_Comm_rank(MPI_COMM_WORLD, &self);
  const int from =
      bytes < hotlu::emulator::least_charged_bytes ? self : world_rank(communicator, source);
  if (from < 0) return {};
  const Clock::time_point due =
      hotlu::emulator::pass(static_cast<std::size_t>(from), static_cast<std::size_t>(self), bytes);
  // A rank that its sender has woken for a small message would go back to sleep, and miss its time.
  if (bytes < hotlu::emulator::least_charged_bytes) std::this_thread::sleep_until(due);
  return due;
}

Clock::time_point arrival(MPI_Comm communicator, const MPI_Status& status) {
  if (status.MPI_SOURCE < 0) return {};
  int bytes = 0;
  PMPI_Get_count(&status, MPI_BYTE, &bytes);
  return arrival(communicator, status.MPI_SOURCE, static_cast<std::size_t>(bytes));
}

/// Each rank but the first waits for the data from the rank before it. A ring has no first.
void pass_along_chain(MPI_Comm communicator, std::optional<int> first, int count,
                      MPI_Datatype type) {
  int self = 0, ranks = 0, size = 0;
  PMPI_Comm_rank(communicator, &self);
  PMPI_Comm_size(communicator, &ranks);
  PMPI_Type_size(type, &size);
  if (first && *first % ranks == self) return;
  const auto bytes = static_cast<std::size_t>(count) * static_cast<std::size_t>(size);
  std::this_thread::sleep_until(arrival(communicator, (self + ranks - 1) % ranks, bytes));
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

void wait_until_due(MPI_Request request) {
  while (is_held_back(request)) std::this_thread::sleep_for(50us);
}

}  // namespace

extern "C" {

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
  wait_until_due(*request);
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

int MPI_Testall(int count, MPI_Request* requests, int* done, MPI_Status* statuses) {
  *done = 0;
  if (std::any_of(requests, requests + count, is_held_back)) return MPI_SUCCESS;
  return PMPI_Testall(count, requests, done, statuses);
}

int MPI_Waitall(int count, MPI_Request* requests, MPI_Status* statuses) {
  std::for_each(requests, requests + count, wait_until_due);
  return PMPI_Waitall(count, requests, statuses);
}

// A collective costs the least that it could: its data passes once along a chain of the ranks, on
// all links at the same time.

int MPI_Bcast(void* data, int count, MPI_Datatype type, int root, MPI_Comm communicator) {
  const int error = PMPI_Bcast(data, count, type, root, communicator);
  pass_along_chain(communicator, root, count, type);
  return error;
}

int MPI_Reduce(const void* terms, void* sum, int count, MPI_Datatype type, MPI_Op op, int root,
               MPI_Comm communicator) {
  const int error = PMPI_Reduce(terms, sum, count, type, op, root, communicator);
  pass_along_chain(communicator, root + 1, count, type);
  return error;
}

int MPI_Allreduce(const void* terms, void* sum, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm communicator) {
  const int error = PMPI_Allreduce(terms, sum, count, type, op, communicator);
  pass_along_chain(communicator, {}, count, type);
  return error;
}

/// Open MPI yields while it waits. Only a sleep leaves the real cores to ranks that have work.
int sched_yield() noexcept {
  if (!yield_sleeps) return REAL(sched_yield)();
  std::this_thread::sleep_for(100us);
  return 0;
}

}  // extern "C"
