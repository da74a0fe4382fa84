// A link that flips one bit of a payload on its way to a rank.
#include <mpi.h>

#include <cstddef>
#include <mutex>
#include <unordered_map>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/wrong_calls.hpp"

namespace {

// Smaller messages are those of StarPU and of the job's start, and no payloads.
constexpr int least_payload_bytes = 1024;

// Never destroyed, since a rank's progress thread may still poll while the process exits.
auto& destinations = *new std::unordered_map<MPI_Request, std::byte*>;
std::mutex destinations_mutex;

std::byte* take_destination(MPI_Request request) {
  const std::lock_guard lock(destinations_mutex);
  const auto entry = destinations.extract(request);
  return entry ? entry.mapped() : nullptr;
}

void spoil(std::byte* payload, const MPI_Status& status) {
  int bytes = 0;
  PMPI_Get_count(&status, MPI_BYTE, &bytes);
  if (bytes < least_payload_bytes) return;
  if (const auto bit = wrong_node::entry_to_spoil("recv", 8 * std::int64_t{bytes}))
    payload[*bit / 8] ^= std::byte{1} << (*bit % 8);
}

}  // namespace

// hotlu defines MPI_Irecv and MPI_Test itself, and calls these two.
extern "C" {

int PMPI_Irecv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm communicator,
               MPI_Request* request) {
  const int error = REAL(PMPI_Irecv)(data, count, type, from, tag, communicator, request);
  // What comes from any source announces a payload.
  if (error != MPI_SUCCESS || from == MPI_ANY_SOURCE) return error;
  const std::lock_guard lock(destinations_mutex);
  destinations[*request] = static_cast<std::byte*>(data);
  return error;
}

int PMPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  MPI_Request tested = *request;
  MPI_Status own{};
  const int error = REAL(PMPI_Test)(request, done, &own);
  if (*done == 0) return error;
  if (status != MPI_STATUS_IGNORE) *status = own;
  std::byte* const payload = take_destination(tested);
  if (payload != nullptr && error == MPI_SUCCESS) spoil(payload, own);
  return error;
}

}  // extern "C"
