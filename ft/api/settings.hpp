// From the caller's options and the HOTLU_* variables to the values in force. Bad ones throw Error.
#pragma once

#include "codelets/codelets.hpp"
#include "ft/product/slabs.hpp"
#include "ft/session/engine_session.hpp"

namespace hotlu::ft {

struct Settings {
  Settings(const Setup& setup, Index ranks);

  /// How a matrix of order n is factored, in double precision or in single.
  Problem problem(const Options& options, Index n, Index workers = 1, bool is_single = false) const;
  Problem product(const Options& options, ProductShape shape, Index workers = 1) const;
  /// How a matrix is kept. `nb` is the width of its tile columns, or 0 to choose one.
  Problem storage(const Options& options, Index rows, Index cols, Index nb) const;
  std::map<std::string, std::int64_t> in_force(const Problem& problem) const;

  codelets::Priorities priorities;
  std::optional<Index> lookahead;
  EngineSession::Settings session;

 private:
  /// What all problems share. A rank's tile columns have at most `rows` rows, and its further ones
  /// `further_rows`.
  Problem complete(Problem problem, const Options& options, Index rows, Index further_rows,
                   Index workers) const;
};

/// What a rank holds beyond its tiles, in buffers of N x nb.
double buffer_panels(const Options& options, Index lookahead);

/// `n` is 0 if it is not known.
void check_options(const Options& options, Index ranks, Index n);

}  // namespace hotlu::ft
