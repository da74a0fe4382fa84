// A matrix as it goes into a sum or a product.
#pragma once

#include "ft/matrix/matrix_source.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

template <class T>
struct FormedSource {
  MatrixSource<T> source;
  Form<T> form;

  Index rows() const { return form.is_transposed ? source.cols() : source.rows(); }
  Index cols() const { return form.is_transposed ? source.rows() : source.cols(); }
  void load(Attempt& attempt, const Destination<T>& to) { source.load(attempt, to, form); }
  void load_without_factor(Attempt& attempt, const Destination<T>& to) {
    source.load(attempt, to, {1, form.is_transposed, form.is_conjugated});
  }
};

/// Of A B + C.
template <class T>
struct ProductOperands {
  FormedSource<T> a;
  FormedSource<T> b;
  std::optional<FormedSource<T>> c;

  /// Of A B. It may be out of T's range where the result is not.
  kernels::Wide<T> factor() const {
    return kernels::Wide<T>(a.form.factor) * kernels::Wide<T>(b.form.factor);
  }
};

}  // namespace hotlu::ft
