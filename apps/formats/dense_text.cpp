// A matrix as lines of numbers, as NumPy, pandas, R, Julia, MATLAB and spreadsheets write it.
#include <fmt/core.h>

#include <algorithm>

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
  for (std::optional row = all.next(); row && rows < max_rows; row = all.next(), ++rows) {
    std::string number(*row);
    std::replace(number.begin(), number.end(), ',', '.');
    if (contains(*row, '.') || !to_real(number)) return {Separator::comma};
    const std::size_t comma = row->find(',');
    const bool cannot_be_two =
        comma == none || row->starts_with("-0,") ||
        (row->size() > comma + 2 && (*row)[comma + 1] == '0' && is_digit((*row)[comma + 2]));
    if (cannot_be_two && note.empty()) {
      note = fmt::format("commas were read as decimal commas, as line {} ({}) is not two columns",
                         text.line_number(), quote(*row));
    }
    text.real(number, *row);  // Counts towards the limit on unpacked data.
  }
  if (!note.empty()) return {Separator::blanks, note};
  if (head.heading == Heading::full_and_alike) return {Separator::comma};
  if (likely == Commas::mark_decimals) return {Separator::blanks};
  return {Separator::comma, "", likely == Commas::unknown ? ambiguity : ""};
}

/// Where the imaginary part of a number such as 1e-3-2e+5 starts, or 0 if that is all of it.
std::size_t imaginary_start(std::string_view number) {
  for (std::size_t at = number.size(); at-- > 1;) {
    if (contains("+-", number[at]) && !contains("eEdD+", number[at - 1])) return at;
  }
  return 0;
}

/// One pass over the rows.
class RowParser {
 public:
  RowParser(const InputFile& file, const TableBody& body)
      : file_(file), rows_(file, body.first_line), text_(rows_.text()), body_(body) {}

  const FirstColumn& first_column() const { return first_column_; }

  /// Entries outside `bounds` are not passed on.
  Shape run(const EntrySink& sink, const Shape& bounds) {
    std::optional<std::string_view> row = rows_.next();
    const Index first_line = text_.line_number();
    for (; row; row = rows_.next(), ++shape_.rows) {
      if (shape_.rows == max_rows) {
        text_.fail(fmt::format("more rows than the limit of {} for dense text", max_rows));
      }
      const Index count = read_row(*row, sink, shape_.rows < bounds.rows ? bounds.cols : 0);
      if (shape_.rows == 0) shape_.cols = count;
      if (count != shape_.cols) {
        text_.fail(fmt::format("the row has {} {}, but that in line {} has {}", count,
                               count == 1 ? "value" : "values", first_line, shape_.cols));
      }
    }
    require_clear_commas();
    if (comma_.line != 0 || (body_.separator == Separator::semicolon && point_.line == 0)) {
      shape_.commas = Commas::mark_decimals;
    } else if (body_.separator == Separator::comma) {
      shape_.commas = Commas::separate_cells;
    }
    return shape_;
  }

 private:
  /// A cell that is worth naming in a message.
  struct Example {
    Index line = 0;
    std::string text;
  };

  Index read_row(std::string_view row, const EntrySink& sink, Index cols_wanted) {
    Cells cells(row, body_.separator);
    skip_labels(cells);
    Index col = 0;
    bool after_empty = false;  // Empty cells at the end of a row are only padding.
    while (const std::optional<std::string_view> cell = cells.next()) {
      if (cell->empty()) {
        after_empty = true;
        continue;
      }
      if (after_empty) {
        text_.fail(fmt::format("the cell in column {} is empty; write 0 for a zero",
                               body_.label_columns + col + 1));
      }
      first_column_.see(shape_.rows, col, *cell, cells.was_quoted());
      const Complex value = read_cell(*cell);
      if (col < cols_wanted) sink(shape_.rows, col, value);
      ++col;
    }
    return col;
  }

  void skip_labels(Cells& cells) const {
    for (Index col = 0; col < body_.label_columns; ++col) {
      const std::string_view label = cells.next_label().value_or("");
      if (std::ranges::binary_search(body_.name_columns, col) && !is_label(label)) {
        text_.fail(fmt::format(
            "column {} has {}, but in line {} a word, which is not a number; give a label to all "
            "rows or to none",
            col + 1, quote(label), body_.first_line));
      }
    }
  }

  /// Julia writes 2.0im, and 2.0f0im in single precision.
  Complex read_julia(std::string_view cell) {
    std::string usual = lower_case(cell.substr(0, cell.size() - 1));
    std::replace(usual.begin(), usual.end(), 'f', 'e');
    return read_complex(usual, cell);
  }

  /// `number` ends in i or j.
  Complex read_complex(std::string_view number, std::string_view cell) {
    shape_.is_complex = true;
    const std::size_t split = imaginary_start(number);
    std::string_view imaginary = number.substr(split, number.size() - 1 - split);
    if (imaginary.starts_with("+-")) imaginary.remove_prefix(1);  // Old NumPy writes 1+-2j.
    return {split == 0 ? 0 : read_real(number.substr(0, split), cell), read_real(imaginary, cell)};
  }

  Complex read_cell(std::string_view cell) {
    const bool in_parentheses = cell.size() > 2 && cell.front() == '(' && cell.back() == ')';
    if (!in_parentheses && is_digit(cell.back())) return read_real(cell, cell);
    const std::string_view inside = in_parentheses ? trim(cell.substr(1, cell.size() - 2)) : cell;

    if (inside.size() > 1 && contains("ijIJ", inside.back())) return read_complex(inside, cell);
    if (cell.size() > 2 && lower_case(cell.substr(cell.size() - 2)) == "im")
      return read_julia(cell);
    // Fortran, C++ and Octave write (1.5,2). In a file with decimal commas it would be -1.5.
    if (const std::size_t comma = inside.find(',');
        in_parentheses && comma != none && body_.separator != Separator::semicolon) {
      shape_.is_complex = true;
      return {text_.real(trim(inside.substr(0, comma)), cell),
              text_.real(trim(inside.substr(comma + 1)), cell)};
    }
    return read_real(cell, cell);
  }

  double read_real(std::string_view number, std::string_view cell) {
    const std::size_t comma = number.find(',');
    if (comma == none) {
      if (point_.line == 0 && contains(number, '.')) remember(point_, number);
      return text_.real(number, cell);
    }
    with_point_ = number;
    with_point_[comma] = '.';
    if (comma_.line == 0) remember(comma_, number);
    commas_are_decimal_ = commas_are_decimal_ || !may_group_thousands(number, comma);
    return text_.real(with_point_, cell);
  }

  static bool may_group_thousands(std::string_view number, std::size_t comma) {
    const std::size_t first = number.find_first_not_of("+-");
    return comma > first && comma - first <= 3 && number[first] != '0' &&
           number.size() == comma + 4 && number.find_first_not_of("0123456789", comma + 1) == none;
  }

  void remember(Example& example, std::string_view number) const {
    example = {text_.line_number(), quote(number)};
  }

  void require_clear_commas() const {
    if (comma_.line == 0) return;
    if (point_.line != 0) {
      file_.fail(comma_.line,
                 fmt::format("{} has a comma, but {} in line {} has a point, which is ambiguous; "
                             "use one decimal mark and no thousands separators",
                             comma_.text, point_.text, point_.line));
    }
    if (!commas_are_decimal_ && body_.separator != Separator::semicolon) {
      file_.fail(comma_.line, comma_.text +
                                  " is ambiguous: the comma may mark decimals or thousands; use "
                                  "decimal points and no thousands separators");
    }
  }

  const InputFile& file_;
  Rows rows_;
  TextReader& text_;
  const TableBody& body_;
  FirstColumn first_column_;
  Shape shape_;
  Example point_, comma_;  ///< The first number with each.
  bool commas_are_decimal_ = false;
  std::string with_point_;
};

class DenseTextReader final : public StreamReader {
 public:
  DenseTextReader(const SharedFile& file, Shape shape, const TableBody& body)
      : StreamReader(file, std::move(shape)), body_(body) {}

  void scan(const EntrySink& sink) const override { RowParser(file(), body_).run(sink, shape()); }

 private:
  TableBody body_;
};

}  // namespace

std::unique_ptr<Reader> open_dense_text(const SharedFile& file, Operand operand) {
  TableHead head = read_table_head(*file);
  Dialect dialect{head.body.separator};
  if (dialect.separator == Separator::comma && head.body.label_columns == 0) {
    dialect = dialect_of_pairs(*file, head,
                               operand.a != nullptr ? operand.a->shape().commas : Commas::unknown);
    head.body.separator = dialect.separator;
  }
  const Streamed<double>::Visitor unused;
  RowParser scan(*file, head.body);
  Shape shape = scan.run(EntrySink(unused), Shape{});
  shape.note = dialect.note.empty() ? head.note : dialect.note;
  shape.ambiguity = head.ambiguity.empty() ? dialect.ambiguity : head.ambiguity;
  const TableBody body = remove_numeric_labels(head, scan.first_column(), operand, shape);
  if (shape.note.empty() && shape.cols == 3 && shape.rows > 3) {
    shape.note = "if its lines are row, column and value, they need a Matrix Market header";
  }
  return std::make_unique<DenseTextReader>(file, std::move(shape), body);
}

}  // namespace hotlu::formats
