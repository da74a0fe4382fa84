// A matrix as lines of numbers, as NumPy, MATLAB, Fortran and spreadsheets write it.
#include <fmt/core.h>

#include <algorithm>

#include "apps/formats/cells.hpp"
#include "apps/formats/reader.hpp"
#include "apps/formats/text_reader.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// Ends the pass that learns the shape of a file that cannot be a matrix: this order takes 800 TB.
constexpr Index max_rows = 10'000'000;
/// Lines of titles and column names above the numbers.
constexpr int max_headings = 4;

bool contains(std::string_view text, char c) { return text.find(c) != none; }

/// Such as #N/A, #DIV/0! and #NAME?, in any language.
bool starts_with_spreadsheet_error(std::string_view text) {
  const std::string_view cell = text.substr(0, text.find_first_of(",;| \t"));
  if (cell.size() < 3 || cell[0] != '#' || cell[1] < 'A' || cell[1] > 'Z') return false;
  return cell == "#N/A" || cell == "#NV" || contains("!?", cell.back());
}

std::string_view without_comment(std::string_view line) {
  for (const char mark : {'#', '%'}) {
    // A mark that belongs to a cell, as in 5%, must not pass unnoticed.
    const std::size_t at = line.find(mark);
    if (at == none || (at > 0 && !is_blank(line[at - 1]))) continue;
    if (!starts_with_spreadsheet_error(line.substr(at))) line = trim(line.substr(0, at));
  }
  return line;
}

/// Passes over comments, and over the rows of empty cells that spreadsheets leave.
std::optional<std::string_view> next_row(TextReader& text) {
  while (const std::optional<std::string_view> line = text.next()) {
    const std::string_view row = without_comment(*line);
    if (row.find_first_not_of(",;|\" \t") != none) return row;
  }
  return std::nullopt;
}

bool has_several_cells(std::string_view row, Separator separator) {
  Cells cells(row, separator);
  cells.next();
  return cells.next() || row.ends_with(static_cast<char>(separator));
}

Separator separator_of(std::string_view row) {
  if (contains(row, ';')) return Separator::semicolon;
  if (contains(row, '|')) return Separator::bar;
  // Commas inside the words of "1,5 2,5" are decimal commas; those of "1, 5" and "1,5" are not.
  Cells words(row, Separator::blanks);
  Index count = 0;
  for (; const std::optional<std::string_view> word = words.next(); ++count) {
    if (word->starts_with(',') || word->ends_with(',')) return Separator::comma;
  }
  return count == 1 && has_several_cells(row, Separator::comma) ? Separator::comma
                                                                : Separator::blanks;
}

/// Whether a cell is a number, or stands where a number is missing.
bool is_datum(std::string_view cell) {
  const std::string lower = lower_case(cell);
  return starts_like_number(cell) || to_real(cell) || starts_with_spreadsheet_error(cell) ||
         lower == "na" || lower == "n/a";
}

bool is_heading(std::string_view row) {
  Cells cells(row, separator_of(row));
  bool first = true;
  for (; const std::optional<std::string_view> cell = cells.next(); first = false) {
    // An empty corner means that rows have labels, which may look like numbers.
    if (cell->empty() ? first : is_datum(*cell)) return false;
  }
  return true;
}

struct FirstRow {
  std::string_view text;
  std::string note;  ///< On the headings above it, if any.
};

/// Passes over any headings, to the first row of numbers.
FirstRow first_row(TextReader& text, const InputFile& file) {
  std::optional<std::string_view> row = next_row(text);
  if (!row) file.fail("the file is empty: it holds no numbers");
  if (!is_heading(*row)) return {*row};
  const Index line = text.line_number();
  const std::string heading = quote(*row);
  for (int headings = 1; headings <= max_headings && (row = next_row(text)); ++headings) {
    if (!is_heading(*row)) {
      return {*row, fmt::format("line {} ({}) was read as a heading", line, heading)};
    }
  }
  file.fail(line,
            "unknown format: expected Matrix Market, .npy or rows of numbers, found " + heading);
}

struct Dialect {
  Separator separator = Separator::blanks;
  std::string note;
  std::string doubt;
};

/// Rows such as 1,5 are two columns, or one with decimal commas. Looks for a row that tells.
Dialect dialect_of_pairs(TextReader& text, std::string_view first, Commas likely) {
  const std::string doubt = fmt::format(
      "line {}: {} is ambiguous; for two columns put a space after the comma, and for one number "
      "use a decimal point",
      text.line_number(), quote(first));
  std::string note;
  Index rows = 0;
  for (std::optional row = first; row && rows < max_rows; row = next_row(text), ++rows) {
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
    text.real(number, *row);  // Counts towards the limit on gzip.
  }
  if (!note.empty()) return {Separator::blanks, note};
  if (likely == Commas::mark_decimals) return {Separator::blanks};
  return {Separator::comma, "", likely == Commas::unknown ? doubt : ""};
}

Dialect dialect_of(const InputFile& file, Commas likely) {
  TextReader text(file);
  const FirstRow row = first_row(text, file);
  Dialect dialect{separator_of(row.text)};
  if (dialect.separator == Separator::comma) dialect = dialect_of_pairs(text, row.text, likely);
  if (dialect.note.empty()) dialect.note = row.note;
  return dialect;
}

/// Where the imaginary part of a number such as 1e-3-2e+5 starts, or 0 if that is all of it.
std::size_t imaginary_start(std::string_view number) {
  for (std::size_t at = number.size(); at-- > 1;) {
    if (contains("+-", number[at]) && !contains("eEdD+", number[at - 1])) return at;
  }
  return 0;
}

/// One pass over the rows.
class Scan {
 public:
  Scan(const InputFile& file, Separator separator)
      : file_(file), text_(file), separator_(separator) {}

  /// Entries outside `bounds` are not passed on.
  Shape run(const EntrySink& sink, const Shape& bounds) {
    std::optional<std::string_view> row = first_row(text_, file_).text;
    const Index first_line = text_.line_number();
    for (; row; row = next_row(text_), ++shape_.rows) {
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
    if (comma_.line != 0 || (separator_ == Separator::semicolon && point_.line == 0)) {
      shape_.commas = Commas::mark_decimals;
    } else if (separator_ == Separator::comma) {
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
    Cells cells(row, separator_);
    Index col = 0;
    bool after_empty = false;  // Empty cells at the end of a row are only padding.
    while (const std::optional<std::string_view> cell = cells.next()) {
      if (cell->empty()) {
        after_empty = true;
        continue;
      }
      if (after_empty) {
        text_.fail(fmt::format("the cell in column {} is empty; {}", col + 1,
                               shape_.rows == 0 && col == 0
                                   ? "write 0 for a zero, and leave out row labels"
                                   : "write 0 for a zero"));
      }
      const Complex value = read_cell(*cell);
      if (col < cols_wanted) sink(shape_.rows, col, value);
      ++col;
    }
    return col;
  }

  Complex read_cell(std::string_view cell) {
    const bool in_parentheses = cell.size() > 2 && cell.front() == '(' && cell.back() == ')';
    if (!in_parentheses && is_digit(cell.back())) return read_real(cell, cell);
    const std::string_view inside = in_parentheses ? trim(cell.substr(1, cell.size() - 2)) : cell;

    if (inside.size() > 1 && contains("ijIJ", inside.back())) {
      shape_.is_complex = true;
      const std::size_t split = imaginary_start(inside);
      std::string_view imaginary = inside.substr(split, inside.size() - 1 - split);
      if (imaginary.starts_with("+-")) imaginary.remove_prefix(1);  // Old NumPy writes 1+-2j.
      return {split == 0 ? 0 : read_real(inside.substr(0, split), cell),
              read_real(imaginary, cell)};
    }
    // Fortran, C++ and Octave write (1.5,2). In a file with decimal commas it would be -1.5.
    if (const std::size_t comma = inside.find(',');
        in_parentheses && comma != none && separator_ != Separator::semicolon) {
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
    if (!commas_are_decimal_ && separator_ != Separator::semicolon) {
      file_.fail(comma_.line, comma_.text +
                                  " is ambiguous: the comma may mark decimals or thousands; use "
                                  "decimal points and no thousands separators");
    }
  }

  const InputFile& file_;
  TextReader text_;
  Separator separator_;
  Shape shape_;
  Example point_, comma_;  ///< The first number with each.
  bool commas_are_decimal_ = false;
  std::string with_point_;
};

class DenseTextReader final : public StreamReader {
 public:
  DenseTextReader(const SharedFile& file, Shape shape, Separator separator)
      : StreamReader(file, std::move(shape)), separator_(separator) {}

  void scan(const EntrySink& sink) const override { Scan(file(), separator_).run(sink, shape()); }

 private:
  Separator separator_;
};

}  // namespace

std::unique_ptr<Reader> open_dense_text(const SharedFile& file, Commas likely) {
  const Dialect dialect = dialect_of(*file, likely);
  const Streamed<double>::Visitor unused;
  Shape shape = Scan(*file, dialect.separator).run(EntrySink(unused), Shape{});
  shape.note = dialect.note;
  shape.doubt = dialect.doubt;
  if (shape.note.empty() && shape.cols == 3 && shape.rows > 3) {
    shape.note = "if its lines are row, column and value, they need a Matrix Market header";
  }
  return std::make_unique<DenseTextReader>(file, std::move(shape), dialect.separator);
}

}  // namespace hotlu::formats
