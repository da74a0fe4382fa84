// A matrix as lines of numbers, as NumPy, pandas, R, Julia, MATLAB and spreadsheets write it.
#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "apps/formats/cell_parser.hpp"
#include "apps/formats/labels.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// Ends the pass that learns the shape of a file that cannot be a matrix: this order takes 800 TB.
constexpr Index max_rows = 10'000'000;

struct Dialect {
  Separator separator = Separator::blanks;
  std::string note;
  std::string ambiguity;
};

/// Rows such as 1,5 are two columns, or one with decimal commas. Looks for a row that tells.
Dialect dialect_of_pairs(const InputFile& file, const TableHead& head, Commas likely) {
  Rows all(file, head.body.first_line);
  TextReader& text = all.text();
  const std::string ambiguity = fmt::format(
      "line {}: {} is ambiguous; for two columns put a space after the comma, and for one number "
      "use a decimal point",
      head.body.first_line, quote(head.first_row));
  std::string note;
  Index rows = 0;
  for (std::optional line = all.next(); line && rows < max_rows; line = all.next()) {
    if (line->kind != Row::Kind::cells) continue;
    ++rows;
    const std::string_view row = line->text;
    std::string number(row);
    std::replace(number.begin(), number.end(), ',', '.');
    if (contains(row, '.') || !to_real(number)) return {Separator::comma};
    const std::size_t comma = row.find(',');
    const bool cannot_be_two =
        comma == none || row.starts_with("-0,") ||
        (row.size() > comma + 2 && row[comma + 1] == '0' && is_digit(row[comma + 2]));
    if (cannot_be_two && note.empty()) {
      note = fmt::format("commas were read as decimal commas, as line {} ({}) is not two columns",
                         text.line_number(), quote(row));
    }
    text.real(number, row);  // Counts towards the limit on unpacked data.
  }
  if (!note.empty()) return {Separator::blanks, note};
  if (head.heading == Heading::full_and_alike) return {Separator::comma};
  if (likely == Commas::mark_decimals) return {Separator::blanks};
  return {Separator::comma, "", likely == Commas::unknown ? ambiguity : ""};
}

/// Lines of one kind that a pass has met.
struct Tally {
  Index count = 0;
  Index first_line = 0;

  void add(Index line) {
    if (count++ == 0) first_line = line;
  }
};

/// What a pass has seen.
struct Survey {
  Shape shape;
  FirstColumn first_column;
  Tally empty_rows;
  Tally empty_rows_inside;  ///< Those between two rows of numbers.
  Tally signed_rows;        ///< Lines that start with # or %, and are laid out as rows.
};

/// One pass over the rows.
class RowParser {
 public:
  RowParser(const InputFile& file, const TableBody& body)
      : file_(file),
        rows_(file, body.top_line),
        text_(rows_.text()),
        body_(body),
        values_(file, text_, body.separator) {}

  /// Entries outside `bounds` are not passed on.
  Survey run(const EntrySink& sink, const Shape& bounds) {
    Shape& shape = seen_.shape;
    Index first_line = 0;
    for (std::optional<std::string_view> row; (row = next_row()); ++shape.rows) {
      if (shape.rows == max_rows) {
        text_.fail(fmt::format("more rows than the limit of {} for dense text", max_rows));
      }
      const Index count = read_row(*row, sink, shape.rows < bounds.rows ? bounds.cols : 0);
      if (shape.rows == 0) std::tie(shape.cols, first_line) = std::pair(count, text_.line_number());
      if (count != shape.cols) {
        text_.fail(fmt::format(
            "the row has {} {}, but that in line {} has {}; no cell may be empty or missing", count,
            count == 1 ? "value" : "values", first_line, shape.cols));
      }
    }
    values_.conclude(shape);
    if (!summary_.empty() && shape.rows > 1) shape.warnings.push_back(summary_);
    return std::move(seen_);
  }

 private:
  /// Passes over comments and empty rows, but takes note of those that might be rows.
  std::optional<std::string_view> next_row() {
    Tally empty;
    while (const std::optional<Row> row = rows_.next()) {
      const bool is_signed_row =
          row->kind == Row::Kind::signed_line &&
          is_labelled_row(*row, body_.separator, body_.label_columns, body_.cols);
      if (is_signed_row) seen_.signed_rows.add(text_.line_number());
      if (row->kind == Row::Kind::cells || (is_signed_row && body_.has_signed_labels)) {
        if (seen_.shape.rows > 0 && seen_.empty_rows_inside.count == 0)
          seen_.empty_rows_inside = empty;
        return row->text;
      }
      if (row->kind == Row::Kind::empty_cells || has_a_blank_for_each_gap(*row)) {
        seen_.empty_rows.add(text_.line_number());
        empty.add(text_.line_number());
      }
    }
    return std::nullopt;
  }

  bool has_a_blank_for_each_gap(const Row& row) const {
    const std::string_view line = row.untrimmed;
    return row.kind == Row::Kind::blanks && body_.separator == Separator::blanks && !line.empty() &&
           std::ssize(line) + 1 == body_.label_columns + body_.cols &&
           line.find_first_not_of(line.front()) == none;
  }

  Index read_row(std::string_view row, const EntrySink& sink, Index cols_wanted) {
    Cells cells(row, body_.separator);
    skip_labels(cells);
    Index col = 0;
    bool after_empty = false;  // Empty cells at the end of a row are judged by its length.
    while (const std::optional<std::string_view> cell = cells.next()) {
      if (cell->empty()) {
        after_empty = true;
        continue;
      }
      if (after_empty) fail_empty_cell(file_, text_.line_number(), body_.label_columns + col);
      seen_.first_column.see(seen_.shape.rows, col, *cell, cells.was_quoted());
      const Complex value = values_.read(*cell);
      if (col < cols_wanted) sink(seen_.shape.rows, col, value);
      ++col;
    }
    return col;
  }

  void skip_labels(Cells& cells) {
    for (Index col = 0; col < body_.label_columns; ++col) {
      const std::string_view label = cells.next_label().value_or("");
      if (std::ranges::binary_search(body_.name_columns, col) && !is_label(label)) {
        text_.fail(fmt::format(
            "column {} has {}, but in line {} a word, which is not a number; give a label to all "
            "rows or to none, or say --labels",
            col + 1, quote(label), body_.first_line));
      }
      const bool is_unlabelled =
          label.empty() && body_.label_columns == 1 && seen_.shape.rows > 0 && had_label_;
      had_label_ = !label.empty();
      if (summary_.empty() && (is_unlabelled || names_a_summary(label))) {
        summary_ = fmt::format(
            "line {}: the row {} was read as part of the matrix; if it sums up the others, remove "
            "it, and if not, give it another label",
            text_.line_number(), is_unlabelled ? "with no label" : quote(label));
      }
    }
  }

  const InputFile& file_;
  Rows rows_;
  TextReader& text_;
  const TableBody& body_;
  CellParser values_;
  Survey seen_;
  bool had_label_ = false;
  std::string summary_;  ///< The warning about the first row that may hold totals.
};

class DenseTextReader final : public StreamReader {
 public:
  DenseTextReader(const SharedFile& file, Shape shape, TableBody body)
      : StreamReader(file, std::move(shape)), body_(std::move(body)) {}

  void scan(const EntrySink& sink) const override { RowParser(file(), body_).run(sink, shape()); }
  void require_content() const override {}  // The shape comes from a pass.

 private:
  TableBody body_;
};

Survey survey(const InputFile& file, const TableBody& body) {
  const Streamed<double>::Visitor unused;
  return RowParser(file, body).run(EntrySink(unused), Shape{});
}

/// A line that starts with # or % is a comment if the operand fits so, and else a row if it is laid
/// out as one. The operands of a product fit either way, and there it is a row.
Survey survey_with_signs_settled(const InputFile& file, TableHead& head, Operand operand) {
  TableBody& body = head.body;
  const bool may_be_comments = !body.has_signed_labels;
  if (operand.has_any_shape) body.has_signed_labels = true;
  Survey seen = survey(file, body);
  if (seen.signed_rows.count == 0 || !may_be_comments) return seen;
  if (operand.has_any_shape) {
    seen.shape.warnings.push_back(fmt::format(
        "line {} starts like a comment, but was read as a labelled row; if it is one, put its "
        "label in quotes, and if not, remove it",
        seen.signed_rows.first_line));
  } else if (!operand.fits(seen.shape.rows, seen.shape.cols) &&
             !(head.is_numbered && operand.fits(seen.shape.rows - 1, seen.shape.cols))) {
    body.has_signed_labels = true;
    return survey(file, body);
  }
  return seen;
}

/// Empty cells are passed over as a spreadsheet's padding, but pandas writes NaN so too.
void judge_empty_cells(const InputFile& file, const TableHead& head, const Survey& seen,
                       Operand operand, Shape& shape) {
  const Index all_rows = seen.shape.rows + seen.empty_rows.count;
  if (head.is_numbered && !operand.has_any_shape && seen.empty_rows.count > 0 &&
      seen.empty_rows.first_line > head.body.first_line &&
      operand.fits(all_rows - 1, seen.shape.cols)) {
    file.fail(
        seen.empty_rows.first_line,
        fmt::format("the row is empty, so values are missing under the heading {}; if that is "
                    "a row of numbers, give --no-header",
                    quote(head.first_row)));
  }
  // A shape that fits shows that no row is missing above or below, and a square one no column.
  const bool rows_are_settled = !operand.has_any_shape && operand.fits(shape.rows, shape.cols);
  const bool cols_are_settled =
      rows_are_settled && operand.a == nullptr &&
      (shape.has_row_labels || operand.given.labels || !seen.first_column.ascends() ||
       (shape.rows < 3 && !seen.first_column.counts()));
  if (const Tally& empty = rows_are_settled ? seen.empty_rows_inside : seen.empty_rows;
      empty.count > 0) {
    shape.warnings.push_back(fmt::format(
        "line {}: a row of empty cells was left out; if its values are missing, write them, and if "
        "not, remove it",
        empty.first_line));
  }
  if (!rows_are_settled && head.empty_row_line != 0) {
    fail_empty_cell(file, head.empty_row_line, head.body.label_columns);
  }
  if (!rows_are_settled && !head.row_as_heading.empty())
    shape.warnings.push_back(head.row_as_heading);
  if (!cols_are_settled && !head.empty_column.empty()) shape.warnings.push_back(head.empty_column);
}

}  // namespace

std::unique_ptr<Reader> open_dense_text(const SharedFile& file, Operand operand) {
  TableHead head = read_table_head(*file, operand.given);
  Dialect dialect{head.body.separator};
  if (dialect.separator == Separator::comma && head.body.label_columns == 0) {
    dialect = dialect_of_pairs(*file, head,
                               operand.a != nullptr ? operand.a->shape().commas : Commas::unknown);
    head.body.separator = dialect.separator;
  }
  const Survey seen = survey_with_signs_settled(*file, head, operand);
  Shape shape = seen.shape;
  shape.note = dialect.note.empty() ? head.note : dialect.note;
  shape.ambiguity = head.ambiguity.empty() ? dialect.ambiguity : head.ambiguity;
  shape.warnings.insert(shape.warnings.end(), head.warnings.begin(), head.warnings.end());
  TableBody body = remove_numeric_labels(head, seen.first_column, operand, shape);
  judge_empty_cells(*file, head, seen, operand, shape);
  shape.is_vector = shape.cols == 1;  // Programs write a vector with one number on each line.
  if (shape.note.empty() && shape.cols == 3 && shape.rows > 3) {
    shape.note = "if its lines are row, column and value, they need a Matrix Market header";
  }
  return std::make_unique<DenseTextReader>(file, std::move(shape), std::move(body));
}

}  // namespace hotlu::formats
