// Chooses the calls that go wrong in a job with libwrong_node.so preloaded. Its variables:
//
//   WRONG_RANK      the rank that goes wrong; without it, every rank
//   WRONG_ROUTINES  which calls count: any of gemm, gemv, trsm, axpy and recv [gemm,gemv]
//   WRONG_CALL      the one of them that goes wrong, from 1; without it, all are only logged
//   WRONG_STAYS     if set, all later calls go wrong too
//   WRONG_ERROR     what is added to one entry of a result; it may be nan [1e-3]
//   WRONG_SEED      picks that entry, or the bit of a message
//   WRONG_LOG       a file that gets a line for each such call: rank, routine, number, size
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace wrong_node {

/// Counts a call whose result has `size` entries. Returns the entry to spoil, if this call is due.
std::optional<std::int64_t> entry_to_spoil(std::string_view routine, std::int64_t size);

double error();

}  // namespace wrong_node
