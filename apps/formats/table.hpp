// Dense text is read in three steps. The first lines show the headings and the labels that are
// words (table_head.cpp). A pass over all rows gives the shape (table_rows.cpp). The shape that the
// operand needs then settles headings and labels that are bare numbers (dense_text.cpp).
#pragma once

#include "apps/formats/reader.hpp"
#include "apps/formats/table_line.hpp"

namespace hotlu::formats {

/// Ends the pass over a file that cannot be a matrix: a square matrix of this order takes 800 TB.
inline constexpr Index max_text_rows = 10'000'000;

/// Where the numbers are.
struct TableBody {
  Separator separator = Separator::blanks;
  Index top_line = 0;    ///< The line after the last heading.
  Index first_line = 0;  ///< The line of the first row, which shows how the rows are laid out.
  Index label_columns = 0;
  /// The label columns that no heading announces, where each row must have a name or a date.
  std::vector<Index> name_columns;
  Index cols = 0;  ///< The number of values in the first row.
  /// Whether a line that starts with # or % is a row, provided that it is laid out as a row.
  bool comments_may_be_rows = false;
};

/// How the last heading fits the rows.
enum class Heading {
  none,            ///< There is no heading, or only a title of another length.
  one_short,       ///< The heading lacks a cell above the first column, as R writes it.
  one_short_of_r,  ///< Likewise, with the names that R makes up: x, or V1, V2 and so on.
  full,            ///< The heading has a cell above each column.
  full_and_alike   ///< Likewise, and the first two names form a series, such as b1, b2 or x, y.
};

/// What the first lines show.
struct TableHead {
  TableBody body;
  Heading heading = Heading::none;
  std::string first_row;
  bool has_spaces_between_cells = false;
  /// The first row may be a heading, because it is 0,1,2,... or is the only row in quotes.
  bool is_numbered = false;
  /// The first row holds consecutive whole numbers, such as years, and the second only fractions.
  bool is_a_run = false;
  bool is_above_fractions = false;  ///< The second row has a cell that is not an integer.
  /// Warnings that an empty column was left out, and that a possible row was taken for a heading.
  /// They are dropped if the shape fits the operand.
  std::string empty_column, row_as_heading;
  std::string summary_column;  ///< A warning about a column with a name such as "Total".
  Index empty_row_line = 0;    ///< A line right under the heading with a label and no values, or 0.
  std::string note, ambiguity;  ///< See Shape.
};

TableHead read_table_head(const InputFile& file, const Conventions& given);

/// Whether a label such as "Total" or "Mean" suggests figures computed from the other cells.
bool names_a_summary(std::string_view label);

/// Evidence that the first column of numbers is really a column of row numbers.
struct FirstColumn {
  bool ascends = true;  ///< The cells are plain digits and ascend, as 10, 20, 30 do.
  bool counts = true;   ///< The cells go up by one from `start`, which is 0 or 1.
  Index start = 0, last = -1;
  bool alone_is_quoted = true;
  /// Whether any cell of the other columns is written as an integer, and any as a fraction.
  bool is_beside_integers = false, is_beside_fractions = false;

  bool counts_from_zero() const { return counts && start == 0; }
  bool is_beside_fractions_only() const { return is_beside_fractions && !is_beside_integers; }
};

/// What a pass over the rows has seen. Each line is the first of its kind, or 0 if there is none.
struct Survey {
  Shape shape;
  FirstColumn first_column;
  Index empty_rows = 0;
  Index empty_line = 0;         ///< A row of empty cells.
  Index inner_empty_line = 0;   ///< A row of empty cells between two rows of numbers.
  Index comment_like_line = 0;  ///< A line that starts with # or % and is laid out as a row.
};

/// Parses all rows, and gives the entries that lie inside `bounds` to `sink`.
Survey read_rows(const InputFile& file, const TableBody& body, const Shape& bounds = {},
                 const EntrySink& sink = {});

}  // namespace hotlu::formats
