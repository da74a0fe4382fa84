#include "kernels/determinant.hpp"

#include <numbers>

#include "kernels/panel.hpp"

namespace hotlu::kernels {
namespace {

Determinant normalized(const Determinant& number) {
  const auto [real, imag] = std::pair(number.fraction.real(), number.fraction.imag());
  const double size = std::max(std::abs(real), std::abs(imag));
  if (size == 0 || !std::isfinite(size)) return number;
  const int shift = std::ilogb(size);
  return {{std::scalbn(real, -shift), std::scalbn(imag, -shift)}, number.exponent + shift};
}

}  // namespace

Determinant Determinant::operator*(const Determinant& other) const {
  const auto [left, right] = std::pair(normalized(*this), normalized(other));
  return {left.fraction * right.fraction, left.exponent + right.exponent};
}

double Determinant::log() const {
  const Determinant number = normalized(*this);
  return static_cast<double>(std::log(static_cast<long double>(std::abs(number.fraction))) +
                             std::numbers::ln2_v<long double> * number.exponent);
}

Determinant determinant(View<double> a) {
  std::vector<Index> pivots(static_cast<std::size_t>(a.cols));
  factor_panel(a, std::span(pivots));
  Determinant product;
  for (Index i = 0; const Index pivot : pivots) {
    product = product * Determinant{pivot == i ? a(i, i) : -a(i, i)};
    ++i;
  }
  return product;
}

}  // namespace hotlu::kernels
