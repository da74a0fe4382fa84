// From the caller's options and the HOTLU_* variables to the values in force. Bad ones throw Error.
#pragma once

#include "codelets/codelets.hpp"
#include "ft/session/engine_session.hpp"

namespace hotlu::ft {

struct Settings {
  Settings(const Setup& setup, Index ranks);

  /// How a matrix of order n is factored.
  Problem problem(const Options& options, Index n, Index workers = 1) const;
  std::map<std::string, std::int64_t> in_force(const Problem& problem) const;

  codelets::Priorities priorities;
  std::optional<Index> lookahead;
  EngineSession::Settings session;
};

/// What a rank holds beyond its tiles, in buffers of N x nb.
double buffer_panels(const Options& options, Index lookahead);

/// `n` is 0 if it is not known.
void check_options(const Options& options, Index ranks, Index n);

}  // namespace hotlu::ft
