// Invariants. Like all of this folder it is for hotlu's own code, and is not installed.
#pragma once

#include <cstdio>
#include <cstdlib>

/// Always on, so the condition must be cheap. The job takes a rank that fails it for dead.
#define HOTLU_ASSERT(condition, invariant) \
  ((condition) ? void() : ::hotlu::break_invariant(invariant, __FILE__, __LINE__))

namespace hotlu {

/// The simulator sets this, to throw instead.
inline void (*on_broken_invariant)(const char* invariant) = nullptr;

[[noreturn]] inline void break_invariant(const char* invariant, const char* file, int line) {
  if (on_broken_invariant != nullptr) on_broken_invariant(invariant);
  std::fprintf(stderr, "hotlu: this rank ends at a bug: it is not true that %s (%s:%d)\n",
               invariant, file, line);
  std::abort();
}

}  // namespace hotlu
