// LU behind the Factorization interface, which a LinearSystem uses.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

/// The factors are in single precision if `is_lowered`, and else in T's own.
template <class T>
std::unique_ptr<Factorization<T>> make_lu(Session& session, const codelets::Priorities& priorities,
                                          bool is_lowered);

}  // namespace hotlu::ft
