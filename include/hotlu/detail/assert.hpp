// Assertions of invariants. The headers of this folder are internal, and are not installed.
#pragma once

#include <cstdio>
#include <cstdlib>

/// On in every build, so the condition must be cheap. A failed assertion ends the rank, which the
/// job treats as a death.
#define HOTLU_ASSERT(condition, invariant) \
  ((condition) ? void() : ::hotlu::break_invariant(invariant, __FILE__, __LINE__))

namespace hotlu {

/// The simulator sets this hook, to throw an exception in place of the abort.
inline void (*on_broken_invariant)(const char* invariant) = nullptr;

[[noreturn]] inline void break_invariant(const char* invariant, const char* file, int line) {
  if (on_broken_invariant != nullptr) on_broken_invariant(invariant);
  std::fprintf(stderr, "hotlu: this rank ends at a bug: it is not true that %s (%s:%d)\n",
               invariant, file, line);
  std::abort();
}

}  // namespace hotlu
