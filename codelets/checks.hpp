// A rank's checks of its own arithmetic and memory. Most compare sums over rows, A w for a fixed
// vector w, within bounds on rounding (kernels/sums.hpp). The size of a row is its entry of |A| w.
//
//   what is checked                        by              how
//   a tile column that takes updates       SummedColumn    it carries its row sums along
//   an update                              TileUpdate      the product also updates those sums
//   a factored panel                       PanelCheck      P A w = L (U w)
//   a tile column that never changes       ConstantColumn  a digest
//   a product or a triangular solve        Checks          row sums before and after
//   a weighted sum in a restore            Checks          it is computed twice
//
// A failed check is a Finding. From then on the rank sends no results, and ft/session/health.cpp
// takes the rank, or at least its tiles, out of the job.
#pragma once

#include "codelets/tiles.hpp"
#include "kernels/checked.hpp"
#include "kernels/elementwise.hpp"
#include "kernels/swaps.hpp"
#include "runtime/digest.hpp"
#include "runtime/findings.hpp"

namespace hotlu::codelets {

/// Where a finding was made.
namespace place {
inline constexpr const char* kTiles = "its tiles";
inline constexpr const char* kPanel = "a panel";
inline constexpr const char* kRowOfU = "a row of U";
inline constexpr const char* kRows = "the rows for an update";
inline constexpr const char* kRestore = "a sum of shares";
inline constexpr const char* kUndo = "a step that it undid";
inline constexpr const char* kSolve = "a solve";
inline constexpr const char* kResidual = "a residual";
}  // namespace place

/// Whether the checks are on, and where they report. Each task takes a copy. All copies together
/// report only the first finding, since one error spoils the results that follow it.
class Checks {
 public:
  /// The checks are off.
  Checks() = default;
  explicit Checks(std::shared_ptr<runtime::Findings> findings)
      : shared_(std::make_shared<Shared>(std::move(findings))) {}

  bool are_on() const { return shared_ != nullptr; }
  /// Tasks that are still queued report nothing from now on.
  void end() const {
    if (are_on()) shared_->has_ended = true;
  }
  void report(const char* place, kernels::Mismatch error) const {
    if (error) report({place, error});
  }
  void report(runtime::Finding finding) const;

  // The operations of kernels/blas.hpp, checked, for matrices that carry no row sums.

  template <class T>
  void gemm(const char* place, double alpha, kernels::Op op, kernels::Input<T> a,
            kernels::Input<T> b, kernels::View<T> c) const {
    if (!are_on()) return kernels::gemm<T>(alpha, op, a, b, c);
    report(place, kernels::checked_gemm<T>(alpha, op, a, b, c));
  }

  template <class T>
  void axpy(const char* place, double alpha, kernels::Input<T> a, kernels::View<T> b) const {
    if (!are_on()) return kernels::axpy<T>(alpha, a, b);
    report(place, kernels::checked_axpy<T>(alpha, a, b));
  }

  /// `u` has zeros below its diagonal.
  template <class T>
  void trmm_right_upper(const char* place, kernels::Input<T> u, kernels::View<T> b) const {
    if (!are_on()) return kernels::trmm_right_upper<T>(u, b);
    report(place, kernels::checked_trmm_right_upper<T>(u, b));
  }

  template <class T>
  void trsm(const char* place, kernels::Triangle triangle, kernels::Op op, kernels::Input<T> a,
            kernels::View<T> b) const {
    if (!are_on()) return kernels::trsm<T>(triangle, op, a, b);
    const kernels::Sums<T> before = kernels::row_sums<T>(b);
    kernels::trsm<T>(triangle, op, a, b);
    report(place, kernels::check_substitution<T>(triangle, op, a, before, kernels::row_sums<T>(b),
                                                 b.cols));
  }

 private:
  struct Shared {
    explicit Shared(std::shared_ptr<runtime::Findings> to) : findings(std::move(to)) {}

    std::shared_ptr<runtime::Findings> findings;
    std::atomic<bool> has_ended = false;
  };

  std::shared_ptr<Shared> shared_;
};

/// Writes row sums into the first column of `rows`, and returns the largest size of a row. A row
/// that is too large to be checked gets NaN.
template <class T>
double write_sums(kernels::View<T> rows, const kernels::Sums<T>& sums);

/// Writes the row sums in front of rows of a panel. Each sum is computed twice, since other ranks
/// would take a wrong sum for an error of their own.
template <class T>
kernels::Sums<T> sum_to_send(const Checks& checks, kernels::View<T> rows);

/// What a tile column is checked against. Only tasks on that column touch its Seal. An empty Seal
/// lets any column pass.
struct Seal {
  kernels::Bound bound;  ///< Bounds the rounding in the column's row sums.
  Index updates = 0;     ///< Counted since the row sums were last computed from the entries.
  std::optional<runtime::Digest> digest;
};

/// A tile column with its Seal, as a task sees it. With checks off, `seal` and `check` do nothing.
class SealedColumn {
 public:
  virtual ~SealedColumn() = default;
  /// Records the column's present contents as correct, for later checks to compare with.
  virtual void seal() const = 0;
  virtual void check() const = 0;
  virtual AnyView all_entries() const = 0;
};

/// A tile column that never changes. A digest of its bytes checks it.
template <class T>
class ConstantColumn final : public SealedColumn {
 public:
  /// `column` is packed.
  ConstantColumn(Checks checks, kernels::View<T> column, std::shared_ptr<Seal> seal)
      : checks_(std::move(checks)), column_(column), seal_(std::move(seal)) {}

  void seal() const override;
  void check() const override;
  AnyView all_entries() const override { return column_; }

 private:
  runtime::Digest digest() const;

  Checks checks_;
  kernels::View<T> column_;
  std::shared_ptr<Seal> seal_;
};

/// A tile column that takes updates. With checks on, one more matrix column, y = C w, is
/// stored in front of the entries C. Swaps and products take y along, and the Seal bounds the
/// rounding in y.
///
/// A row that leaves the rank, or becomes a row of U, is checked and gets a fresh sum.
template <class T>
class SummedColumn final : public SealedColumn {
 public:
  using View = kernels::View<T>;

  /// The views point into `memory`. The panel code (a checksum of L) has the column's layout, and
  /// shares the column's Seal. A panel has at most `depth` columns.
  SummedColumn(Checks checks, const RestoreColumn& memory, View column, View panel_code,
               Index depth)
      : checks_(std::move(checks)),
        column_(column),
        panel_code_(panel_code),
        depth_(depth),
        kept_(memory.panel_code),
        seal_(memory.seal) {}

  void seal() const override;
  void check() const override;
  AnyView all_entries() const override { return entries(column_); }

  kernels::Bound& bound() const { return seal_->bound; }
  const Checks& checks() const { return checks_; }
  /// Leaves out the column of sums.
  View entries(View rows) const { return rows.col_range(checks_.are_on() ? 1 : 0, rows.cols); }

  // The remaining functions may be called only if the checks are on.

  /// Checks the column and seals it again, so that the tolerance starts anew.
  void renew() const;
  /// Checks some of the column's rows, or a copy of them, and returns their sums.
  kernels::Sums<T> check_rows(View rows) const;
  /// Checks some rows, and gives them fresh sums.
  void renew_rows(View rows) const { seal_rows(rows, check_rows(rows)); }
  /// Accepts rows of the column as correct, and gives them these sums.
  void seal_rows(View rows, const kernels::Sums<T>& sums) const;
  /// Checks rows that come from another rank with fresh sums, before they enter the column.
  void admit_rows(View rows) const;

  /// The column is about to get A B added, where B has fresh sums and |A| |B| w is below `size`.
  void expect_update(double size) const { bound().template grow<T>(terms(), size); }
  /// Calls `renew` every few updates, since the tolerance grows with the square of their number.
  void end_update() const;

 private:
  Index nb() const { return entries(column_).cols; }
  /// The most terms in any sum of an update.
  Index terms() const { return std::max(nb(), depth_); }

  Checks checks_;
  View column_;
  View panel_code_;
  Index depth_;
  Buffer kept_;  ///< Keeps the panel code alive: the rank may drop it before a task has run.
  std::shared_ptr<Seal> seal_;
};

/// The neighbouring tile columns of an update. With checks off the list is empty.
template <class T>
struct SummedColumns {
  template <class Local>
  SummedColumns(Local& tiles, Range<Group> groups, Index nb) : width(nb + 1) {
    for (const Group g : groups) {
      if (tiles.checks().are_on()) columns.push_back(tiles.summed(g));
    }
  }

  /// Calls visit(column, that column's part of `rows`) for each column.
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

  Index width;
  std::vector<SummedColumn<T>> columns;
};

/// C += alpha A B, for neighbouring tile columns C, some rows A of a panel, and a tile row B.
///
/// With checks on, all three have their sums in front: y = C w, a = A w and z = B w. Updating y by
/// A z alone would miss a corrupted A or a skipped product, since C and y would still agree. So y
/// gets A (z + s w) - s a, for a scalar s. The extra terms cancel only if A w still equals a. B is
/// then always a copy, which has z + s w in front and is followed by the sizes of its tiles.
template <class T>
class TileUpdate {
 public:
  using View = kernels::View<T>;
  /// Copies one tile of B with fresh sums, checks the copy, and returns the largest size of a row.
  using CopyTile = std::function<double(const SummedColumn<T>& column, View from, View to)>;

  /// Takes B where it lies, which is allowed only with checks off.
  TileUpdate(SummedColumns<T> columns, View b) : columns_(std::move(columns)), b_(b) {}
  /// Takes B from a copy.
  TileUpdate(SummedColumns<T> columns, Buffer copy, Index rows, Index cols)
      : columns_(std::move(columns)),
        copy_(std::move(copy)),
        b_(kernels::packed(copy_.as<T>(), rows, cols)) {}
  /// Allocates the copy of B, which `copy_from` then fills.
  static TileUpdate with_room(Index rows, Index cols, const SummedColumns<T>& columns);

  const Buffer& copy() const { return copy_; }
  View b() const { return b_; }

  /// `copy_tile` is used only with checks on. The tiles of `b` need not have sums.
  void copy_from(View b, const CopyTile& copy_tile) const;
  /// In place of `copy_from`, once the entries have been written straight into `b`.
  void sum_in_place() const;
  /// No row of |A| w is above `size_of_a`.
  void begin(double size_of_a) const;
  /// For any rows of A and C, between `begin` and `end`.
  void multiply(double alpha, kernels::Input<T> a, View c) const;
  void end() const { std::ranges::for_each(columns_.columns, &SummedColumn<T>::end_update); }

 private:
  using Real = kernels::Real<T>;

  /// The scalar s: about the size of an entry of B, so that an error in A changes y as much as C.
  Real shift(T size) const { return std::real(size) / static_cast<Real>(columns_.width); }
  template <class Visit>
  void for_each_tile(View rows, const Visit& visit) const;

  SummedColumns<T> columns_;
  Buffer copy_;
  View b_;
};

/// A TileUpdate's CopyTile for a B that was checked as it was made. `from` may lack the sums.
template <class T>
double copy_with_sums(const SummedColumn<T>& column, kernels::View<T> from, kernels::View<T> to) {
  const kernels::View<T> entries = column.entries(to);
  kernels::copy<T>(from.col_range(from.cols - entries.cols, from.cols), entries);
  return sum_to_send(column.checks(), to).largest_size();
}

/// Checks the factors of a panel A, or of a round of its tournament, against the row sums that A
/// had before. With checks off it does nothing.
template <class T>
class PanelCheck {
 public:
  /// For rows of a tile column. The sums that they carry also cover the updates that they have had.
  PanelCheck(const SummedColumn<T>& column, kernels::View<T> rows);
  /// For rows that carry no sums.
  PanelCheck(Checks checks, kernels::Input<T> a);

  /// Checks that `a` still has the row sums of A.
  void unchanged(kernels::Input<T> a) const;
  /// Checks the diagonal tile, which is on top of `factors`.
  void after_pivoting(kernels::Input<T> factors, std::span<const Index> pivots);
  /// Takes in the factored diagonal tile, and the rows that replace this rank's pivot rows. The
  /// rank that holds the diagonal tile has checked both.
  void after_tournament(kernels::Input<T> diagonal, kernels::Input<T> displaced,
                        std::span<const kernels::RowExchange> exchanges);
  /// Checks rows of L, from row `first` of A on. Needs one of the `after_`
  /// calls first. Thread-safe.
  void below(kernels::Input<T> l, Index first) const;

 private:
  Checks checks_;
  kernels::Bound bound_;
  std::vector<T> sums_;
  std::optional<kernels::FactorCheck<T>> factors_;
};

}  // namespace hotlu::codelets
