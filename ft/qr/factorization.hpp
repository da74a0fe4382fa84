// QR as a LinearSystem uses it.
#pragma once

#include "ft/solve/factorization.hpp"

namespace hotlu::ft {

template <class T>
std::unique_ptr<Factorization<T>> make_qr(Session& session, const codelets::Priorities& priorities);

}  // namespace hotlu::ft
