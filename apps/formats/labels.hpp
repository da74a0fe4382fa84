// Tells the numbers of dense text from its headings and row labels. Most files show that in their
// first rows. Labels and headings that are bare numbers need a look at the whole table, and at the
// shape that is wanted.
#pragma once

#include <string>
#include <vector>

#include "apps/formats/cells.hpp"
#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// Where the numbers are.
struct TableBody {
  Separator separator = Separator::blanks;
  Index first_line = 0;
  Index label_columns = 0;
  /// Those of them that no heading shows to be labels, so that each row must, by a name or a date.
  std::vector<Index> name_columns;
};

/// How the last heading fits the rows.
enum class Heading {
  none,            ///< Or a title of another length.
  one_short,       ///< It lacks a cell above the first column, as R's does.
  one_short_of_r,  ///< And has the names that R makes up: x, or V1, V2 and so on.
  full,            ///< It has a cell above each column.
  full_and_alike   ///< And the first two are of a kind, as b1 and b2 or x and y are.
};

/// What the first rows show.
struct TableHead {
  TableBody body;
  Heading heading = Heading::none;
  std::string first_row;
  bool has_spaces_between_cells = false;
  /// If the first row of the body may be a heading such as 0,1,2: the number of its cells.
  Index numbered_cells = 0;
  bool is_above_fractions = false;  ///< The row after it has more than integers.
  std::string note, ambiguity;      ///< For those of Shape.
};

TableHead read_table_head(const InputFile& file);

/// Watches whether the first column of the body looks like row numbers.
class FirstColumn {
 public:
  void see(Index row, Index col, std::string_view cell, bool was_quoted) {
    if (counts_) check(row, col, cell, was_quoted);
  }

  /// In plain digits, up from 0 or 1.
  bool counts() const { return counts_; }
  bool counts_from_zero() const { return counts_ && start_ == 0; }
  bool alone_is_quoted() const { return alone_is_quoted_; }
  /// Whether some, or all, of the other cells are written as more than an integer.
  bool is_beside_some_fractions() const { return some_fractions_; }
  bool is_beside_fractions_only() const { return some_fractions_ && !some_integers_; }

 private:
  void check(Index row, Index col, std::string_view cell, bool was_quoted);

  Index start_ = 0;
  bool counts_ = true;
  bool alone_is_quoted_ = true;
  bool some_fractions_ = false;
  bool some_integers_ = false;
};

/// Given the `shape` of head.body, takes a numbered heading or a column of row numbers off both,
/// where that is what they must be. Where that is unclear, it sets shape.ambiguity.
TableBody remove_numeric_labels(const TableHead& head, const FirstColumn& first, Operand operand,
                                Shape& shape);

}  // namespace hotlu::formats
