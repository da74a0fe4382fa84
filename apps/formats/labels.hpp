// Headings and row labels that are bare numbers. Telling them from the matrix takes a look at the
// whole table, and at the shape that is wanted.
#pragma once

#include <string_view>

#include "apps/formats/reader.hpp"
#include "apps/formats/table_head.hpp"

namespace hotlu::formats {

/// Watches whether the first column of the body looks like row numbers.
class FirstColumn {
 public:
  void see(Index row, Index col, std::string_view cell, bool was_quoted) {
    if (ascends_) check(row, col, cell, was_quoted);
  }

  /// In plain digits, as 10, 20, 30 does.
  bool ascends() const { return ascends_; }
  /// By ones, up from 0 or 1.
  bool counts() const { return ascends_ && counts_; }
  bool counts_from_zero() const { return counts() && start_ == 0; }
  bool alone_is_quoted() const { return alone_is_quoted_; }
  /// Whether some, or all, of the other cells are written as more than an integer.
  bool is_beside_some_fractions() const { return some_fractions_; }
  bool is_beside_fractions_only() const { return some_fractions_ && !some_integers_; }

 private:
  void check(Index row, Index col, std::string_view cell, bool was_quoted);

  Index start_ = 0;
  Index last_ = -1;
  bool ascends_ = true;
  bool counts_ = true;
  bool alone_is_quoted_ = true;
  bool some_fractions_ = false;
  bool some_integers_ = false;
};

/// Given the `shape` of head.body, takes a numbered heading or a column of row numbers off both,
/// where that is what they must be. Where that is unclear, it adds an ambiguity or a warning.
TableBody remove_numeric_labels(const TableHead& head, const FirstColumn& first, Operand operand,
                                Shape& shape);

}  // namespace hotlu::formats
