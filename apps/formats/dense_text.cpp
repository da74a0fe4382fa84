// A matrix as lines of numbers, as NumPy, pandas, R, Julia, MATLAB and spreadsheets write it. This
// file settles the doubts that take a look at the whole table, or at the shape that is needed.
#include "apps/formats/table.hpp"

namespace hotlu::formats {
namespace {

/// Rows such as 1,5 are two columns, or one column with decimal commas. A row may tell which, or
/// else the heading, or else the commas of A.
void settle_commas(const InputFile& file, TableHead& head, Commas of_a) {
  TextReader text(file);
  std::string note;
  Index rows = 0;
  for (TableLine line; line.read(text) && rows < max_text_rows;) {
    if (line.number < head.body.first_line || line.kind != TableLine::Kind::cells) continue;
    ++rows;
    const std::string_view row = line.text;
    if (contains(row, '.')) return;
    std::string number(row);
    std::replace(number.begin(), number.end(), ',', '.');
    if (!to_real(number)) return;
    const std::size_t comma = row.find(',');
    const bool cannot_be_two =
        comma == npos || row.starts_with("-0,") ||
        (row.size() > comma + 2 && row[comma + 1] == '0' && is_digit(row[comma + 2]));
    if (cannot_be_two && note.empty()) {
      note = fmt::format("commas were read as decimal commas, as line {} ({}) is not two columns",
                         line.number, quote(row));
    }
    text.real(number, row);  // Counts towards the limit on unpacked data.
  }
  if (note.empty() && head.heading == Heading::full_and_alike) return;
  if (!note.empty()) head.note = note;
  if (!note.empty() || of_a == Commas::mark_decimals) {
    head.body.separator = Separator::blanks;
  } else if (of_a == Commas::unknown && head.ambiguity.empty()) {
    head.ambiguity = fmt::format(
        "line {}: {} is ambiguous; for two columns put a space after the comma, and for one number "
        "use a decimal point",
        head.body.first_line, quote(head.first_row));
  }
}

/// Makes the pass that learns the shape. Comment-like lines that are laid out as rows count as rows
/// in a factor of a product, and in an A or B that does not fit without them.
Survey survey(const InputFile& file, TableHead& head, const Operand& operand) {
  const bool may_be_comments = !head.body.comments_may_be_rows;
  head.body.comments_may_be_rows |= operand.has_any_shape;
  Survey seen = read_rows(file, head.body);
  if (seen.comment_like_line == 0 || !may_be_comments) return seen;
  if (operand.has_any_shape) {
    seen.shape.warn(
        "line {} starts like a comment, but was read as a labelled row; if it is one, put its "
        "label in quotes, and if not, remove it",
        seen.comment_like_line);
  } else if (!operand.fits(seen.shape.rows, seen.shape.cols) &&
             !(head.is_numbered && operand.fits(seen.shape.rows - 1, seen.shape.cols))) {
    head.body.comments_may_be_rows = true;
    return read_rows(file, head.body);
  }
  return seen;
}

/// Judges a first row such as 0,1,2. True if the row is removed as a heading, or is ambiguous.
bool settle_first_row(const TableHead& head, const Operand& operand, TableBody& body,
                      Shape& shape) {
  if (head.is_numbered && !operand.fits(shape.rows, shape.cols) &&
      operand.fits(shape.rows - 1, shape.cols)) {
    body.top_line = ++body.first_line;
    --shape.rows;
    shape.ambiguity.clear();
    return true;
  }
  if (!operand.has_any_shape || (!head.is_numbered && !head.is_a_run)) return false;
  constexpr std::string_view remedy = "give --header if it is a heading, and --no-header if not";
  if (head.is_numbered && head.is_above_fractions && shape.cols > 1) {
    shape.ambiguity = fmt::format("line {}: the row counts the columns, which is ambiguous; {}",
                                  body.first_line, remedy);
    return true;
  }
  shape.warn("line {}: {} was read as a row, but may number the columns; {}", body.first_line,
             quote(head.first_row), remedy);
  return false;
}

enum class ColumnUse { numbers, labels, unclear };

/// Judges a first column that counts the rows, in a table of two or more columns.
ColumnUse use_of_counting_column(const TableHead& head, const FirstColumn& first,
                                 const Operand& operand, const Shape& shape) {
  using enum ColumnUse;
  const bool has_heading = head.heading != Heading::none;
  if (first.alone_is_quoted && (has_heading || shape.rows > 1)) return labels;
  if (shape.rows < 2 || !operand.fits(shape.rows, shape.cols - 1)) return numbers;
  const bool stands_out = first.counts_from_zero() || first.is_beside_fractions;
  if (operand.a == nullptr && !operand.has_any_shape) {  // A is square only without the column.
    const bool is_likely = has_heading ? head.heading != Heading::full_and_alike
                                       : first.counts_from_zero() || (stands_out && shape.rows > 2);
    return is_likely ? labels : numbers;
  }
  // B fits with and without the column, as does any factor of a product.
  if (operand.a != nullptr && shape.rows != operand.a->shape.rows) return numbers;
  const bool a_has_labels = operand.a != nullptr && operand.a->shape.has_row_labels;
  const bool may_be_chance = shape.rows == 2 && !first.is_beside_fractions;
  const ColumnUse as_in_a = a_has_labels ? labels : may_be_chance ? numbers : unclear;
  if (head.heading == Heading::one_short_of_r) return labels;
  if (head.heading == Heading::one_short) return as_in_a;
  if (head.heading == Heading::full_and_alike) return numbers;
  if (has_heading || a_has_labels) return stands_out ? as_in_a : numbers;
  const bool is_as_pandas_writes =
      first.counts_from_zero() &&
      (first.is_beside_fractions_only() || (shape.rows > 2 && !head.has_spaces_between_cells));
  return is_as_pandas_writes ? unclear : numbers;
}

/// Removes a first column of row numbers, or where that is unclear, adds an ambiguity or a warning.
void settle_first_column(const TableHead& head, const FirstColumn& first, const Operand& operand,
                         TableBody& body, Shape& shape) {
  constexpr std::string_view remedy =
      "give --labels if it holds row labels, and --no-labels if not";
  const ColumnUse use =
      first.counts ? use_of_counting_column(head, first, operand, shape) : ColumnUse::numbers;
  const bool may_be_labels =
      first.ascends && shape.rows >= 3 && head.heading != Heading::full_and_alike &&
      operand.fits(shape.rows, shape.cols) && operand.fits(shape.rows, shape.cols - 1);
  const bool stands_out =
      first.is_beside_fractions_only() || first.counts_from_zero() ||
      (first.counts && (first.is_beside_fractions || head.heading != Heading::none));
  if (use == ColumnUse::labels) {
    body.label_columns = 1;
    body.cols = --shape.cols;
    body.comments_may_be_rows = false;  // The pass that counted the rows left such lines out.
    shape.ambiguity.clear();
  } else if (use == ColumnUse::unclear && shape.ambiguity.empty()) {
    shape.ambiguity =
        fmt::format("line {}: the first column counts the rows, which is ambiguous; {}",
                    body.first_line, remedy);
  } else if (may_be_labels && stands_out) {
    shape.warn("the first column was read as numbers, but may number the rows; {}", remedy);
  }
}

/// Empty cells were passed over as a spreadsheet's padding, but pandas also writes NaN that way.
void settle_empty_cells(const InputFile& file, const TableHead& head, const Survey& seen,
                        const Operand& operand, Shape& shape) {
  if (head.is_numbered && !operand.has_any_shape && seen.empty_line > head.body.first_line &&
      operand.fits(seen.shape.rows + seen.empty_rows - 1, seen.shape.cols)) {
    file.fail(seen.empty_line,
              "the row is empty, so values are missing under the heading {}; if that is a row of "
              "numbers, give --no-header",
              quote(head.first_row));
  }
  // A shape that fits shows that no row is missing above or below, and for A that no column is.
  const bool rows_are_settled = !operand.has_any_shape && operand.fits(shape.rows, shape.cols);
  const bool cols_are_settled =
      rows_are_settled && operand.a == nullptr &&
      (shape.has_row_labels || operand.given.labels || !seen.first_column.ascends ||
       (shape.rows < 3 && !seen.first_column.counts));
  if (const Index line = rows_are_settled ? seen.inner_empty_line : seen.empty_line; line != 0) {
    shape.warn(
        "line {}: a row of empty cells was left out; if its values are missing, write them, and if "
        "not, remove it",
        line);
  }
  if (!rows_are_settled) {
    if (head.empty_row_line != 0)
      fail_empty_cell(file, head.empty_row_line, head.body.label_columns);
    if (!head.row_as_heading.empty()) shape.warnings.push_back(head.row_as_heading);
  }
  if (!cols_are_settled && !head.empty_column.empty()) shape.warnings.push_back(head.empty_column);
}

}  // namespace

Reader open_dense_text(const InputFile& file, const Operand& operand) {
  TableHead head = read_table_head(file, operand.given);
  if (head.body.separator == Separator::comma && head.body.label_columns == 0) {
    settle_commas(file, head, operand.a != nullptr ? operand.a->shape.commas : Commas::unknown);
  }
  const Survey seen = survey(file, head, operand);
  TableBody body = head.body;
  Shape shape = seen.shape;
  shape.note = head.note;
  shape.ambiguity = head.ambiguity;
  if (!head.summary_column.empty()) shape.warnings.push_back(head.summary_column);
  if (!settle_first_row(head, operand, body, shape) && !operand.given.labels &&
      body.label_columns == 0 && shape.cols > 1) {
    settle_first_column(head, seen.first_column, operand, body, shape);
  }
  shape.has_row_labels = body.label_columns > 0;
  settle_empty_cells(file, head, seen, operand, shape);
  shape.is_vector = shape.cols == 1;  // Programs write a vector with one number on each line.
  if (shape.has_row_labels) {
    shape.note += shape.note.empty() ? "the first column was read as row labels"
                                     : ", and the first column as row labels";
  } else if (shape.note.empty() && shape.cols == 3 && shape.rows > 3) {
    shape.note = "if its lines are row, column and value, they need a Matrix Market header";
  }
  const auto scan = [=](const EntrySink& sink) { read_rows(file, body, shape, sink); };
  return {.file = file, .shape = shape, .scan = scan, .is_known_complete = true};
}

}  // namespace hotlu::formats
