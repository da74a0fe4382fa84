// What a request needs to know of the methods of factoring.
#pragma once

#include "ft/cholesky/factorization.hpp"
#include "ft/lu/factorization.hpp"
#include "ft/qr/factorization.hpp"

namespace hotlu::ft {

/// Throws Error (bad_input) unless the options' method can factor a matrix of this shape.
inline void require_fit(const Options& options, Index rows, Index cols) {
  const bool is_qr = options.method == Method::qr;
  if (rows > 0 && cols > 0 && (is_qr || rows == cols)) return;
  throw Error(Status::bad_input,
              std::string(is_qr ? "A must not be empty" : "A must be square and not empty") +
                  ", but is " + std::to_string(rows) + " x " + std::to_string(cols));
}

/// Factors that are yet to be loaded. If `is_single`, A itself is in single precision.
inline Factors first_factors(const Options& options, Index rows, Index cols, bool is_single) {
  Factors factors{.method = options.method,
                  .order = std::min(rows, cols),
                  .estimates_condition = options.estimate_condition,
                  .is_lowered = options.mixed_precision && !is_single,
                  .figures = {options.method}};
  if (options.method == Method::qr)
    factors.tall = {std::max(rows, cols), rows < cols, options.ridge};
  return factors;
}

template <class T>
std::unique_ptr<Factorization<T>> make_factorization(Session& session,
                                                     const codelets::Priorities& priorities,
                                                     const Factors& factors) {
  if (factors.method == Method::qr) return make_qr<T>(session, priorities);
  return (factors.method == Method::lu ? make_lu<T> : make_cholesky<T>)(session, priorities,
                                                                        factors.is_lowered);
}

}  // namespace hotlu::ft
