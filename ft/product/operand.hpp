// A matrix as it goes into a sum or a product.
#pragma once

#include "ft/matrix/matrix_source.hpp"

namespace hotlu::ft {

template <class T>
struct FormedSource {
  MatrixSource<T> source;
  Form<T> form;

  Index rows() const { return form.is_transposed ? source.cols() : source.rows(); }
  Index cols() const { return form.is_transposed ? source.rows() : source.cols(); }
  void load(Attempt& attempt, const Destination<T>& to) { source.load(attempt, to, form); }
};

/// Of A B + C.
template <class T>
struct ProductOperands {
  FormedSource<T> a;
  FormedSource<T> b;
  std::optional<FormedSource<T>> c;
};

}  // namespace hotlu::ft
