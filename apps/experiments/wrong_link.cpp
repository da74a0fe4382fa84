// A link that flips bits of the messages that a rank sends or receives, whatever they are.
#include <mpi.h>

#include <cstddef>
#include <mutex>
#include <span>
#include <unordered_map>
#include <vector>

#include "apps/experiments/real_function.hpp"
#include "apps/experiments/wrong_calls.hpp"

namespace {

struct Transfer {
  std::byte* destination = nullptr;  ///< A receive's buffer.
  std::vector<std::byte> copy;       ///< What a send carries in place of the rank's own bytes.
};

// Never destroyed, since a rank's progress thread may still poll while the process exits.
auto& transfers = *new std::unordered_map<MPI_Request, Transfer>;
std::mutex transfers_mutex;

void remember(MPI_Request request, Transfer transfer) {
  const std::lock_guard lock(transfers_mutex);
  transfers[request] = std::move(transfer);
}

std::byte* take_destination(MPI_Request request) {
  const std::lock_guard lock(transfers_mutex);
  const auto entry = transfers.extract(request);
  return entry ? entry.mapped().destination : nullptr;
}

void flip(std::byte* message, std::span<const std::int64_t> bits) {
  for (const std::int64_t bit : bits) message[bit / 8] ^= std::byte{1} << (bit % 8);
}

}  // namespace

// hotlu defines MPI_Isend, MPI_Irecv and MPI_Test itself, and calls the PMPI_ names. Its datatypes
// are contiguous.
extern "C" {

int PMPI_Isend(const void* data, int count, MPI_Datatype type, int to, int tag,
               MPI_Comm communicator, MPI_Request* request) {
  int size = 0;
  PMPI_Type_size(type, &size);
  const std::int64_t bytes = std::int64_t{count} * size;
  Transfer transfer;
  if (const auto bits = wrong_node::bits_to_flip("send", to, bytes); !bits.empty()) {
    const auto* const first = static_cast<const std::byte*>(data);
    transfer.copy.assign(first, first + bytes);
    flip(transfer.copy.data(), bits);
    data = transfer.copy.data();
  }
  const int error = REAL(PMPI_Isend)(data, count, type, to, tag, communicator, request);
  if (error == MPI_SUCCESS) remember(*request, std::move(transfer));
  return error;
}

int PMPI_Irecv(void* data, int count, MPI_Datatype type, int from, int tag, MPI_Comm communicator,
               MPI_Request* request) {
  const int error = REAL(PMPI_Irecv)(data, count, type, from, tag, communicator, request);
  if (error == MPI_SUCCESS) remember(*request, {static_cast<std::byte*>(data)});
  return error;
}

int PMPI_Test(MPI_Request* request, int* done, MPI_Status* status) {
  MPI_Request tested = *request;
  MPI_Status own{};
  const int error = REAL(PMPI_Test)(request, done, &own);
  if (*done == 0) return error;
  if (status != MPI_STATUS_IGNORE) *status = own;
  std::byte* const message = take_destination(tested);
  if (message == nullptr || error != MPI_SUCCESS) return error;
  int bytes = 0;
  PMPI_Get_count(&own, MPI_BYTE, &bytes);
  flip(message, wrong_node::bits_to_flip("recv", own.MPI_SOURCE, bytes));
  return error;
}

}  // extern "C"
