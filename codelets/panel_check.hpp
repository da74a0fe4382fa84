// The check of a panel's factors, or of those that a tournament makes on its way.
#pragma once

#include "codelets/seals.hpp"
#include "kernels/panel.hpp"
#include "kernels/swaps.hpp"

namespace hotlu::codelets {

/// It keeps the row sums of A from before the factorization. With checks off it does nothing.
template <class T>
class PanelCheck {
 public:
  using View = kernels::View<T>;

  /// For rows of a tile column, by the sums that they carry. So it checks their past as well.
  PanelCheck(const SummedColumn<T>& column, View rows)
      : checks_(column.checks()), bound_(column.bound()) {
    if (checks_.are_on()) sums_.assign(rows.data, rows.data + rows.rows);
  }

  /// For rows that carry none.
  static PanelCheck fresh(const Checks& checks, kernels::Input<T> a) {
    PanelCheck check(checks);
    if (!checks.are_on()) return check;
    kernels::Sums<T> sums = kernels::row_sums<T>(a);
    check.bound_ = kernels::Bound::fresh<T>(a.cols, sums.largest_size());
    check.sums_ = std::move(sums.values);
    return check;
  }

  void unchanged(kernels::Input<T> a) const {
    if (checks_.are_on())
      checks_.report(place::kPanel, kernels::check_sums<T>(sums_.data(), kernels::row_sums<T>(a),
                                                           bound_.tolerance<T>(a.cols)));
  }

  /// Checks the diagonal tile, which is on top of `factors`.
  void after_pivoting(kernels::Input<T> factors, std::span<const Index> pivots) {
    if (!checks_.are_on()) return;
    kernels::exchange_rows(kernels::packed(sums_.data(), factors.rows, 1), pivots);
    checks_.report(place::kPanel,
                   factors_.emplace(factors, bound_, true).check_diagonal(sums_.data()));
  }

  /// The root has checked the diagonal tile, and its old rows, which take the pivot rows' places.
  void after_tournament(kernels::Input<T> diagonal, kernels::Input<T> displaced,
                        std::span<const kernels::RowExchange> exchanges) {
    if (!checks_.are_on()) return;
    for (const kernels::RowExchange& swap : exchanges) {
      const PanelCheck row = fresh(checks_, displaced.below(swap.replaced_by).top(1));
      bound_.include(row.bound_);
      sums_.data()[swap.row] = row.sums_.front();
    }
    factors_.emplace(diagonal, bound_, false);
  }

  /// After either of these, checks rows of L, from row `first` of A on. Any thread may call it.
  void below(kernels::Input<T> l, Index first) const {
    if (factors_) checks_.report(place::kPanel, factors_->check_below(l, sums_.data() + first));
  }

 private:
  explicit PanelCheck(Checks checks) : checks_(std::move(checks)) {}

  Checks checks_;
  kernels::Bound bound_;
  std::vector<T> sums_;
  std::optional<kernels::FactorCheck<T>> factors_;
};

}  // namespace hotlu::codelets
