#include "codelets/checks.hpp"

#include <algorithm>

#include "codelets/layouts.hpp"
#include "kernels/panel.hpp"
#include "kernels/wide.hpp"

namespace hotlu::codelets {
namespace {

using kernels::abs1;
using kernels::Sums;

/// Checks each row against the sum that write_sums has put in front of it, and returns the largest
/// size of a row. A sum of NaN passes only for a row that looks too large to check here as well.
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

}  // namespace

void Checks::report(runtime::Finding finding) const {
  // Report before calling `end`. Otherwise another task could skip its own report, and its wrong
  // result could be sent before any finding is visible.
  if (!shared_->has_ended) shared_->findings->report(finding);
  end();
}

template <class T>
double write_sums(kernels::View<T> rows, const Sums<T>& sums) {
  constexpr kernels::Real<T> kUnchecked = std::numeric_limits<kernels::Real<T>>::quiet_NaN();
  for (Index i = 0; i < rows.rows; ++i)
    rows(i, 0) = std::isfinite(sums.size(i)) ? sums.value(i) : T(kUnchecked);
  return sums.largest_size();
}

template <class T>
Sums<T> sum_to_send(const Checks& checks, kernels::View<T> rows) {
  Sums<T> sums = kernels::row_sums<T>(rows.col_range(1, rows.cols));
  write_sums(rows, sums);
  check_fresh<T>(checks, place::kPanel, rows);
  return sums;
}

template <class T>
void SummedColumn<T>::seal() const {
  if (!checks_.are_on()) return;
  *seal_ = {{0, 0}};
  for (const View rows : {column_, panel_code_})
    seal_rows(rows, kernels::row_sums<T>(entries(rows)));
}

template <class T>
void SummedColumn<T>::check() const {
  if (!checks_.are_on() || !std::isfinite(bound().size)) return;
  for (const View rows : {column_, panel_code_}) check_rows(rows);
}

template <class T>
void SummedColumn<T>::renew() const {
  const Sums<T> of_column = check_rows(column_);
  const Sums<T> of_panel_code = check_rows(panel_code_);
  *seal_ = {{0, 0}};
  seal_rows(column_, of_column);
  seal_rows(panel_code_, of_panel_code);
}

template <class T>
Sums<T> SummedColumn<T>::check_rows(View rows) const {
  Sums<T> sums = kernels::row_sums<T>(entries(rows));
  checks_.report(place::kTiles,
                 kernels::check_sums<T>(rows.data, sums, bound().template tolerance<T>(nb())));
  return sums;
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
  // Renewing after every kDepth columns of panels adds about 2 / kDepth to the cost of the updates.
  constexpr Index kDepth = kernels::is_single<T> ? 1024 : 4096;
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
runtime::Digest ConstantColumn<T>::digest() const {
  return runtime::digest(std::as_bytes(std::span(column_.data, column_.column(column_.cols))));
}

template <class T>
TileUpdate<T> TileUpdate<T>::with_room(Index rows, Index cols, const SummedColumns<T>& columns) {
  return {columns, allocate_matrix<T>(rows * cols + std::ssize(columns.columns), 1), rows, cols};
}

/// Calls visit(column, that column's part of `rows`, the largest size of a row of B in the column).
template <class T>
template <class Visit>
void TileUpdate<T>::for_each_tile(View rows, const Visit& visit) const {
  Index count = 0;
  columns_.for_each(rows, [&](const SummedColumn<T>& column, View tile) {
    visit(column, tile, b_.column(b_.cols)[count++]);
  });
}

template <class T>
void TileUpdate<T>::copy_from(View b, const CopyTile& copy_tile) const {
  if (columns_.columns.empty()) kernels::copy<T>(b, b_);
  const Index missing_sums = b.cols < b_.cols ? 1 : 0;
  for_each_tile(b_, [&](const SummedColumn<T>& column, View tile, T& size) {
    size = static_cast<Real>(copy_tile(column, b.col_range(0, tile.cols - missing_sums), tile));
    b = b.col_range(tile.cols - missing_sums, b.cols);
    for (Index i = 0; i < tile.rows; ++i) tile(i, 0) += shift(size) * kernels::weight<T>(i);
  });
}

template <class T>
void TileUpdate<T>::sum_in_place() const {
  if (columns_.columns.empty()) return;
  copy_from(b_, [](const SummedColumn<T>& column, View, View tile) {
    return sum_to_send(column.checks(), tile).largest_size();
  });
}

template <class T>
void TileUpdate<T>::begin(double size_of_a) const {
  for_each_tile(b_, [&](const SummedColumn<T>& column, View, T size) {
    column.expect_update(size_of_a * (std::real(size) + 2.0 * shift(size)));
  });
}

template <class T>
void TileUpdate<T>::multiply(double alpha, kernels::Input<T> a, View c) const {
  kernels::gemm<T>(alpha, kernels::Op::none, a.col_range(a.cols - b_.rows, a.cols), b_, c);
  for_each_tile(c, [&](const SummedColumn<T>&, View tile, T size) {
    kernels::axpy<T>(-alpha * shift(size), a, tile.col_range(0, 1));
  });
}

template <class T>
PanelCheck<T>::PanelCheck(const SummedColumn<T>& column, kernels::View<T> rows)
    : checks_(column.checks()), bound_(column.bound()) {
  if (checks_.are_on()) sums_.assign(rows.data, rows.data + rows.rows);
}

template <class T>
PanelCheck<T>::PanelCheck(Checks checks, kernels::Input<T> a) : checks_(std::move(checks)) {
  if (!checks_.are_on()) return;
  Sums<T> sums = kernels::row_sums<T>(a);
  bound_ = kernels::Bound::fresh<T>(a.cols, sums.largest_size());
  sums_ = std::move(sums.values);
}

template <class T>
void PanelCheck<T>::unchanged(kernels::Input<T> a) const {
  if (!checks_.are_on()) return;
  checks_.report(place::kPanel, kernels::check_sums<T>(sums_.data(), kernels::row_sums<T>(a),
                                                       bound_.tolerance<T>(a.cols)));
}

template <class T>
void PanelCheck<T>::after_pivoting(kernels::Input<T> factors, std::span<const Index> pivots) {
  if (!checks_.are_on()) return;
  kernels::exchange_rows(kernels::packed(sums_.data(), factors.rows, 1), pivots);
  checks_.report(place::kPanel,
                 factors_.emplace(factors, bound_, true).check_diagonal(sums_.data()));
}

template <class T>
void PanelCheck<T>::after_tournament(kernels::Input<T> diagonal, kernels::Input<T> displaced,
                                     std::span<const kernels::RowExchange> exchanges) {
  if (!checks_.are_on()) return;
  for (const kernels::RowExchange& swap : exchanges) {
    const PanelCheck row(checks_, displaced.below(swap.replaced_by).top(1));
    bound_.include(row.bound_);
    sums_.data()[swap.row] = row.sums_.front();
  }
  factors_.emplace(diagonal, bound_, false);
}

template <class T>
void PanelCheck<T>::below(kernels::Input<T> l, Index first) const {
  if (factors_) checks_.report(place::kPanel, factors_->check_below(l, sums_.data() + first));
}

#define INSTANTIATE(T)                                           \
  template double write_sums(kernels::View<T>, const Sums<T>&);  \
  template Sums<T> sum_to_send(const Checks&, kernels::View<T>); \
  template class SummedColumn<T>;                                \
  template class ConstantColumn<T>;                              \
  template class TileUpdate<T>;                                  \
  template class PanelCheck<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
