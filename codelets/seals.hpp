// What lets a rank notice that a tile column is not what it should be.
#pragma once

#include "codelets/checks.hpp"
#include "codelets/tiles.hpp"
#include "runtime/digest.hpp"

namespace hotlu::codelets {

/// What is known about a column. Only tasks on that column touch it. By default all passes.
struct Seal {
  kernels::Bound bound;
  Index updates = 0;  ///< Since the sums were fresh.
  std::optional<runtime::Digest> digest;
};

// For rows with their sums in front. Both return the largest size of a row.

/// Writes sums that were just computed. That of a row which is too large to be checked is NaN.
template <class T>
double write_sums(kernels::View<T> rows, const kernels::Sums<T>& sums);
/// Checks each row against such a sum, with a tolerance of its own.
template <class T>
double check_fresh(const Checks& checks, const char* place, kernels::Input<T> rows);

/// Gives rows of a panel their sums. Other ranks would take a wrong sum for an error of their own,
/// so each is made twice.
template <class T>
kernels::Sums<T> sum_to_send(const Checks& checks, kernels::View<T> rows) {
  kernels::Sums<T> sums = kernels::row_sums<T>(rows.col_range(1, rows.cols));
  write_sums(rows, sums);
  check_fresh<T>(checks, place::kPanel, rows);
  return sums;
}

/// A tile column with its Seal, as a task sees it. But for `flip`, all does nothing if the checks
/// are off.
class SealedColumn {
 public:
  virtual ~SealedColumn() = default;
  /// Takes the column as it stands to be right.
  virtual void seal() const = 0;
  virtual void check() const = 0;
  virtual void flip(Index bit) const = 0;
};

/// A column that takes updates. With checks on, its entries C follow one more matrix column, which
/// holds y = C w. Swaps and products take that along, and the Seal bounds its rounding.
///
/// A row that leaves the rank, or becomes a row of U, is checked and gets a fresh sum.
template <class T>
class SummedColumn final : public SealedColumn {
 public:
  using View = kernels::View<T>;

  /// The views are of `memory`. The code of L has the same layout as the column, and its Seal. A
  /// panel has `depth` columns at most.
  SummedColumn(Checks checks, const RestoreColumn& memory, View column, View l_code, Index depth)
      : checks_(std::move(checks)),
        column_(column),
        l_code_(l_code),
        depth_(depth),
        kept_(memory.l_code),
        seal_(memory.seal) {}

  void seal() const override;
  void check() const override;
  void flip(Index bit) const override;

  // The rest is only for checks that are on.

  /// Checks and seals at once, so that the tolerance starts anew.
  void renew() const;

  /// Checks some of the column's rows, or a copy of them, and returns their sums.
  kernels::Sums<T> check_rows(View rows) const;
  /// The same, and makes the sums fresh.
  void renew_rows(View rows) const;
  /// Takes rows of the column to be right.
  void seal_rows(View rows, const kernels::Sums<T>& sums) const;
  /// Checks rows with fresh sums, and lets the column have them.
  void admit_rows(View rows) const;

  /// The column is about to get A B added, where B has fresh sums and |A| |B| w is below `size`.
  void expect_update(double size) const { bound().template grow<T>(terms(), size); }
  /// Renews the column after every few updates, since the tolerance grows with their square.
  void end_update() const;

  kernels::Bound& bound() const { return seal_->bound; }
  const Checks& checks() const { return checks_; }
  View entries(View rows) const { return rows.col_range(checks_.are_on() ? 1 : 0, rows.cols); }

 private:
  Index nb() const { return entries(column_).cols; }
  /// The most in any sum of an update.
  Index terms() const { return std::max(nb(), depth_); }

  Checks checks_;
  View column_;
  View l_code_;
  Index depth_;
  Buffer kept_;  ///< The code of L, which the rank may drop before a task has run.
  std::shared_ptr<Seal> seal_;
};

/// The neighbouring columns of an update.
template <class T>
struct SummedColumns {
  /// Calls visit(a column, its part of `rows`) for each, if the checks are on.
  template <class Visit>
  void for_each(kernels::View<T> rows, const Visit& visit) const {
    for (Index first = 0; const SummedColumn<T>& column : columns) {
      visit(column, rows.col_range(first, std::min(first + width, rows.cols)));
      first += width;
    }
  }
  void renew_rows(kernels::View<T> rows) const {
    for_each(rows, std::mem_fn(&SummedColumn<T>::renew_rows));
  }
  void admit_rows(kernels::View<T> rows) const {
    for_each(rows, std::mem_fn(&SummedColumn<T>::admit_rows));
  }

  template <class Local>
  SummedColumns(Local& tiles, Range<Group> groups, Index nb) : width(nb + 1) {
    for (const Group g : groups) {
      if (tiles.checks().are_on()) columns.push_back(tiles.summed(g));
    }
  }

  Index width;
  std::vector<SummedColumn<T>> columns;
};

/// A column that never changes. Its checksums are no numbers, so a digest stands for it.
template <class T>
class ConstantColumn final : public SealedColumn {
 public:
  /// `column` is packed.
  ConstantColumn(Checks checks, kernels::View<T> column, std::shared_ptr<Seal> seal)
      : checks_(std::move(checks)), column_(column), seal_(std::move(seal)) {}

  void seal() const override;
  void check() const override;
  void flip(Index bit) const override;

 private:
  runtime::Digest digest() const;

  Checks checks_;
  kernels::View<T> column_;
  std::shared_ptr<Seal> seal_;
};

}  // namespace hotlu::codelets
