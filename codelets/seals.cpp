#include "codelets/seals.hpp"

#include <algorithm>
#include <bit>

#include "kernels/wide.hpp"

namespace hotlu::codelets {
namespace {

using kernels::abs1;
using kernels::Sums;

/// In the first matrix column, which is never padding, and if possible in its last rows, which are
/// in use the longest. A float takes a bit above its own as the one with the same role.
template <class T>
void flip_bit(kernels::View<T> a, Index bit) {
  if (a.rows == 0) return;
  const auto largest_from = [a](Index first) {
    return std::ranges::max_element(a.data + first, a.data + a.rows, {}, abs1<T>);
  };
  T* entry = largest_from(3 * a.rows / 4);
  if (*entry == T(0)) entry = largest_from(0);
  if (kernels::is_single<T> && bit > 31) bit = bit > 61 ? bit - 32 : std::min(bit - 29, Index{29});

  using Bits = std::conditional_t<kernels::is_single<T>, std::uint32_t, std::uint64_t>;
  auto& part = *reinterpret_cast<kernels::Real<T>*>(entry);
  part = std::bit_cast<kernels::Real<T>>(std::bit_cast<Bits>(part) ^ (Bits{1} << bit));
}

}  // namespace

template <class T>
double write_sums(kernels::View<T> rows, const Sums<T>& sums) {
  constexpr kernels::Real<T> kUnchecked = std::numeric_limits<kernels::Real<T>>::quiet_NaN();
  for (Index i = 0; i < rows.rows; ++i)
    rows(i, 0) = std::isfinite(sums.size(i)) ? sums.value(i) : T(kUnchecked);
  return sums.largest_size();
}

// Whoever made a sum that is not NaN has found the row small enough. One that is NaN must be of a
// row that looks large here too.
template <class T>
double check_fresh(const Checks& checks, const char* place, kernels::Input<T> rows) {
  const Sums<T> sums = kernels::row_sums<T>(rows.col_range(1, rows.cols));
  double largest = sums.largest_size();
  kernels::Mismatch worst;
  for (Index i = 0; i < rows.rows; ++i) {
    if (std::isnan(abs1(rows(i, 0))) && !(sums.size(i) < kernels::kLargestSize<T> / 2)) {
      largest = HUGE_VAL;
      continue;
    }
    const double size = std::min(sums.size(i), kernels::kLargestSize<T>);
    kernels::note_excess(worst, abs1(rows(i, 0) - sums.value(i)),
                         2 * kernels::rounding<T>(rows.cols - 1, size));
  }
  checks.report(place, worst);
  return largest;
}

template <class T>
void SummedColumn<T>::seal() const {
  if (!checks_.are_on()) return;
  *seal_ = {{0, 0}};
  for (const View rows : {column_, l_code_}) seal_rows(rows, kernels::row_sums<T>(entries(rows)));
}

template <class T>
void SummedColumn<T>::check() const {
  if (!checks_.are_on() || !std::isfinite(bound().size)) return;
  for (const View rows : {column_, l_code_}) check_rows(rows);
}

template <class T>
void SummedColumn<T>::flip(Index bit) const {
  flip_bit(entries(column_), bit);
}

template <class T>
void SummedColumn<T>::renew() const {
  const Sums<T> of_column = check_rows(column_);
  const Sums<T> of_l_code = check_rows(l_code_);
  *seal_ = {{0, 0}};
  seal_rows(column_, of_column);
  seal_rows(l_code_, of_l_code);
}

template <class T>
Sums<T> SummedColumn<T>::check_rows(View rows) const {
  Sums<T> sums = kernels::row_sums<T>(entries(rows));
  checks_.report(place::kTiles,
                 kernels::check_sums<T>(rows.data, sums, bound().template tolerance<T>(nb())));
  return sums;
}

template <class T>
void SummedColumn<T>::renew_rows(View rows) const {
  seal_rows(rows, check_rows(rows));
}

template <class T>
void SummedColumn<T>::seal_rows(View rows, const Sums<T>& sums) const {
  bound().include(kernels::Bound::fresh<T>(nb(), write_sums(rows, sums)));
}

template <class T>
void SummedColumn<T>::admit_rows(View rows) const {
  bound().include(kernels::Bound::fresh<T>(nb(), check_fresh<T>(checks_, place::kRows, rows)));
}

template <class T>
void SummedColumn<T>::end_update() const {
  constexpr Index kDepth = kernels::is_single<T> ? 1024 : 4096;  // A renewal costs 2 / kDepth.
  if (++seal_->updates >= std::clamp(kDepth / terms(), Index{2}, Index{48})) renew();
}

template <class T>
void ConstantColumn<T>::seal() const {
  if (checks_.are_on()) *seal_ = {.digest = digest()};
}

template <class T>
void ConstantColumn<T>::check() const {
  if (seal_->digest && *seal_->digest != digest()) checks_.report({place::kTiles});
}

template <class T>
void ConstantColumn<T>::flip(Index bit) const {
  flip_bit(column_, bit);
}

template <class T>
runtime::Digest ConstantColumn<T>::digest() const {
  return runtime::digest(std::as_bytes(std::span(column_.data, column_.column(column_.cols))));
}

#define INSTANTIATE(T)                                                           \
  template double write_sums(kernels::View<T>, const Sums<T>&);                  \
  template double check_fresh<T>(const Checks&, const char*, kernels::Input<T>); \
  template class SummedColumn<T>;                                                \
  template class ConstantColumn<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
