// Cholesky as a LinearSystem uses it.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

template <class T>
std::unique_ptr<Factorization<T>> make_cholesky(Session& session,
                                                const codelets::Priorities& priorities,
                                                bool is_lowered);

}  // namespace hotlu::ft
