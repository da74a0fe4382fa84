// Tells the numbers of dense text from its headings and row labels, as far as its first rows and
// the user's options show them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "apps/formats/cells.hpp"
#include "apps/formats/conventions.hpp"

namespace hotlu::formats {

/// Where the numbers are.
struct TableBody {
  Separator separator = Separator::blanks;
  Index top_line = 0;    ///< The line after the last heading.
  Index first_line = 0;  ///< That of the first row, which shows how the others are laid out.
  Index label_columns = 0;
  /// Those of them that no heading shows to be labels, so that each row must, by a name or a date.
  std::vector<Index> name_columns;
  Index cols = 0;  ///< Of the first row, without its labels.
  /// Whether a line that starts with # or % is a row, if it is laid out as one.
  bool has_signed_labels = false;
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
  /// Whether the first row may be a heading: it is 0,1,2 and so on, or it alone is in quotes.
  bool is_numbered = false;
  /// Whether it is some other run of whole numbers, such as years, above fractions alone.
  bool is_a_run = false;
  bool is_above_fractions = false;  ///< The row after it has more than integers.
  /// Warnings about a column and a row that were left out. A shape can show that they are none.
  std::string empty_column, row_as_heading;
  Index empty_row_line = 0;  ///< That of a lone label right under the heading, which is no padding.
  std::string note, ambiguity;  ///< For those of Shape.
  std::vector<std::string> warnings;
};

TableHead read_table_head(const InputFile& file, const Conventions& given);

/// Whether a label is such as "Total" or "Mean", which may head figures about the other cells.
bool names_a_summary(std::string_view label);

}  // namespace hotlu::formats
