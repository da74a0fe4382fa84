// A matrix as it goes into a sum or a product.
#pragma once

#include "ft/matrix/reading.hpp"
#include "kernels/wide.hpp"

namespace hotlu::ft {

template <class T>
struct FormedSource {
  MatrixSource<T> source;
  Form<T> form;

  Index rows() const { return form.is_transposed ? source.cols() : source.rows(); }
  Index cols() const { return form.is_transposed ? source.rows() : source.cols(); }
  void load(Attempt& attempt, const Destination<T>& to) { ft::load(attempt, source, to, form); }
  void load_without_factor(Attempt& attempt, const Destination<T>& to) {
    ft::load<T>(attempt, source, to, {1, form.is_transposed, form.is_conjugated});
  }
};

/// The operands of A B + C.
template <class T>
struct ProductOperands {
  FormedSource<T>& a;
  FormedSource<T>& b;
  FormedSource<T>* c;  ///< Null if there is nothing to add.

  /// The factor of A B, which may be out of T's range though the result is not.
  kernels::Wide<T> factor() const {
    return kernels::Wide<T>(a.form.factor) * kernels::Wide<T>(b.form.factor);
  }
};

}  // namespace hotlu::ft
