// Chooses the calls that go wrong in a job with libwrong_node.so preloaded. Its variables:
//
//   WRONG_RANK      the rank that goes wrong; without it, every rank
//   WRONG_ROUTINES  which calls count: any of gemm, gemv, trsm, axpy, send and recv [gemm,gemv]
//   WRONG_CALL      which counted call goes wrong, from 1; without it, calls are only logged
//   WRONG_STAYS     if set, all later calls go wrong too
//   WRONG_ERROR     what is added to one entry of a result; it may be nan [1e-3]
//   WRONG_SEED      picks that entry, or the bits of a message
//   WRONG_HOLDS     sleep or spin: a call of the BLAS is right, but is held up in this way
//   WRONG_SECONDS   for so long [for ever]
//   WRONG_PEER      only messages to or from this rank count
//   WRONG_LEAST_BYTES, WRONG_MOST_BYTES   only messages of these sizes count
//   WRONG_BITS      how many bits of a message are flipped [1]
//   WRONG_LOG       a file that gets a line for each such call: rank, routine, number, size, time
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace wrong_node {

/// Counts a call with a result of `size` entries. Returns the entry to spoil, if any.
std::optional<std::int64_t> entry_to_spoil(std::string_view routine, std::int64_t size);

/// Counts a message to or from `peer`. Returns the bits to flip, if the message is to be damaged.
std::vector<std::int64_t> bits_to_flip(std::string_view routine, int peer, std::int64_t bytes);

double error();

}  // namespace wrong_node
