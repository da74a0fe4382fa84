// The requests of a session that work on matrices.
#pragma once

#include "apps/cli/failure_fields.hpp"
#include "apps/cli/rank_runner.hpp"
#include "apps/cli/session/catalog.hpp"

namespace hotlu::cli {

/// A request in hand, and what it works with.
struct Operation {
  RankRunner& runner;
  const JobOptions& job;
  const Channel& channel;
  Catalog& catalog;
  RequestId id;
  launcher::Layout layout;  ///< For new matrices.
};

/// Returns the fields of the answer. Collective. Throws the same exception on all ranks: Error, or
/// one of nlohmann/json for a request that is not well formed.
Json carry_out(const Operation& operation, const Json& request);

}  // namespace hotlu::cli
