// One pass over the rows of dense text, and the values of their cells.
#include "apps/formats/table.hpp"

namespace hotlu::formats {
namespace {

/// Whether the comma or point at `mark` is placed as in 1,234.
bool may_group_thousands(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_not_of("+-");
  return mark > first && mark - first <= 3 && number[first] != '0' && number.size() == mark + 4 &&
         number.find_first_not_of("0123456789", mark + 1) == npos;
}

/// Parses real and complex cells with decimal points or decimal commas. One parser sees all cells
/// of a table, since only all cells together show what a comma means.
class CellParser {
 public:
  CellParser(TextReader& text, Separator separator) : text_(text), separator_(separator) {}

  /// `cell` is in the last line that was read, and is not empty.
  Complex read(std::string_view cell) {
    const bool in_parentheses = cell.size() > 2 && cell.front() == '(' && cell.back() == ')';
    if (!in_parentheses && is_digit(cell.back())) return read_real(cell, cell);
    const std::string_view inside = in_parentheses ? trim(cell.substr(1, cell.size() - 2)) : cell;
    if (inside.size() > 1 && contains("ijIJ", inside.back())) return read_complex(inside, cell);
    // Julia writes 2.0im, and 2.0f0im in single precision.
    if (std::string julia = lower_case(cell); cell.size() > 2 && julia.ends_with("im")) {
      std::replace(julia.begin(), julia.end(), 'f', 'e');
      return read_complex(julia.erase(julia.size() - 1), cell);
    }
    // Fortran, C++ and Octave write (1.5,2). Between semicolons, (1,5) is an accountant's -1.5.
    const bool is_pair =
        in_parentheses && contains(inside, ',') && separator_ != Separator::semicolon;
    return is_pair ? read_pair(inside, cell) : read_real(cell, cell);
  }

  /// Records in `shape` what the cells have shown. Throws if their commas are ambiguous.
  void conclude(const InputFile& file, Shape& shape) const {
    const bool has_semicolons = separator_ == Separator::semicolon;
    if (comma_ && point_) {
      file.fail(
          comma_->line,
          "{} has a comma, but {} in line {} has a point, which is ambiguous; use one decimal "
          "mark "
          "and no thousands separators",
          comma_->text, point_->text, point_->line);
    }
    if (comma_ && !commas_are_decimal_ && !has_semicolons) {
      file.fail(comma_->line,
                "{} is ambiguous: the comma may mark decimals or thousands; use decimal points and "
                "no "
                "thousands separators",
                comma_->text);
    }
    shape.is_complex = is_complex_;
    if (separator_ == Separator::comma) shape.commas = Commas::separate_cells;
    if (comma_ || (has_semicolons && !point_)) shape.commas = Commas::mark_decimals;
    if (has_semicolons && point_ && !points_are_decimal_) {
      shape.warn(
          "line {}: the point in {} was read as a decimal point, but between semicolons it may "
          "group "
          "thousands; if so, leave such points out, and if not, part the cells with commas",
          point_->line, point_->text);
    }
    if (pair_ && pairs_may_be_negative_ && (has_plain_reals_ || pairs_may_group_thousands_)) {
      shape.warn(
          "line {}: {} was read as a complex number, but a spreadsheet writes a negative one so; "
          "write that with a minus sign, and a complex one as 1+2i",
          pair_->line, pair_->text);
    }
  }

 private:
  /// A cell that a message may name.
  struct Example {
    Index line = 0;
    std::string text;
  };

  /// `number` is such as 1e-3-2e+5j or 4i.
  Complex read_complex(std::string_view number, std::string_view cell) {
    is_complex_ = true;
    std::size_t split = number.size() - 1;
    while (split > 0 && (!contains("+-", number[split]) || contains("eEdD+", number[split - 1])))
      --split;
    std::string_view imaginary = number.substr(split, number.size() - 1 - split);
    if (imaginary.starts_with("+-")) imaginary.remove_prefix(1);  // Old NumPy writes 1+-2j.
    return {split == 0 ? 0 : read_real(number.substr(0, split), cell), read_real(imaginary, cell)};
  }

  Complex read_pair(std::string_view inside, std::string_view cell) {
    is_complex_ = true;
    const std::size_t comma = inside.find(',');
    const std::string_view real = inside.substr(0, comma), imaginary = inside.substr(comma + 1);
    if (!pair_) pair_ = {text_.line_number(), quote(cell)};
    const bool groups =
        is_digits(real) && may_group_thousands(inside.substr(0, inside.find('.', comma)), comma);
    // In 1.250,50 the point groups thousands and the comma marks decimals.
    const bool has_decimal_comma =
        real.find_first_not_of("0123456789.") == npos && is_digits(imaginary);
    pairs_may_group_thousands_ &= groups;
    pairs_may_be_negative_ &= groups || has_decimal_comma;
    return {text_.real(trim(real), cell), text_.real(trim(imaginary), cell)};
  }

  double read_real(std::string_view number, std::string_view cell) {
    has_plain_reals_ = true;
    if (const std::size_t comma = number.find(','); comma != npos) {
      if (!comma_) comma_ = {text_.line_number(), quote(number)};
      commas_are_decimal_ = commas_are_decimal_ || !may_group_thousands(number, comma);
      with_point_.assign(number)[comma] = '.';
      return text_.real(with_point_, cell);
    }
    if (!points_are_decimal_ && contains(number, '.')) {
      if (!point_) point_ = {text_.line_number(), quote(number)};
      points_are_decimal_ = !may_group_thousands(number, number.find('.'));
    }
    return text_.real(number, cell);
  }

  TextReader& text_;
  Separator separator_;
  /// The first number with a point, the first with a comma, and the first pair such as (1,2).
  std::optional<Example> point_, comma_, pair_;
  bool points_are_decimal_ = false, commas_are_decimal_ = false;
  bool is_complex_ = false, has_plain_reals_ = false;
  /// Whether every pair might be an accountant's negative number, such as (1,5) or (1,250).
  bool pairs_may_be_negative_ = true, pairs_may_group_thousands_ = true;
  std::string with_point_;
};

/// Shows a cell to `first`, which follows the first column for as long as that column ascends.
void observe(FirstColumn& first, Index row, Index col, std::string_view cell, bool was_quoted) {
  first.alone_is_quoted &= was_quoted == (col == 0);
  if (col > 0) {
    (is_integer(cell) ? first.is_beside_integers : first.is_beside_fractions) = true;
    return;
  }
  const Index value = is_digits(cell) ? to_whole(cell).value_or(-1) : -1;
  if (row == 0) first.start = cell == "1" ? 1 : 0;
  first.ascends = value > std::exchange(first.last, value);
  first.counts &= first.ascends && cell == std::to_string(first.start + row);
}

/// Whether a blank line has exactly the separators of a row of empty cells.
bool has_a_blank_for_each_gap(const TableLine& line, const TableBody& body) {
  const std::string& blanks = line.untrimmed;
  return line.kind == TableLine::Kind::blanks && body.separator == Separator::blanks &&
         !blanks.empty() && std::ssize(blanks) + 1 == body.label_columns + body.cols &&
         blanks.find_first_not_of(blanks.front()) == npos;
}

}  // namespace

Survey read_rows(const InputFile& file, const TableBody& body, const Shape& bounds,
                 const EntrySink& sink) {
  TextReader text(file);
  CellParser values(text, body.separator);
  Survey seen;
  Index& row = seen.shape.rows;
  Index first_line = 0, first_gap_line = 0;
  std::string summary;  // The warning about the first row that may hold totals.
  bool had_label = false;

  const auto skip_label = [&](std::string_view label, Index col) {
    if (std::ranges::binary_search(body.name_columns, col) && !is_label(label)) {
      text.fail(
          "column {} has {}, but in line {} a word, which is not a number; give a label to all "
          "rows "
          "or to none, or say --labels",
          col + 1, quote(label), body.first_line);
    }
    const bool is_unlabelled = label.empty() && body.label_columns == 1 && had_label;
    had_label = !label.empty();
    if (!summary.empty() || !(is_unlabelled || names_a_summary(label))) return;
    summary = fmt::format(
        "line {}: the row {} was read as part of the matrix; if it sums up the others, remove it, "
        "and if not, give it another label",
        text.line_number(), is_unlabelled ? "with no label" : quote(label));
  };
  // Returns the number of values. Empty cells at the end of the row only make the row too short.
  const auto read_row = [&](Cells cells) {
    for (Index col = 0; col < body.label_columns; ++col)
      skip_label(cells.next_label().value_or(""), col);
    Index col = 0;
    for (bool after_empty = false; const std::optional<std::string_view> cell = cells.next();) {
      after_empty |= cell->empty();
      if (cell->empty()) continue;
      if (after_empty) fail_empty_cell(file, text.line_number(), body.label_columns + col);
      if (seen.first_column.ascends)
        observe(seen.first_column, row, col, *cell, cells.was_quoted());
      const Complex value = values.read(*cell);
      if (row < bounds.rows && col < bounds.cols) sink(row, col, value);
      ++col;
    }
    return col;
  };

  for (TableLine line; line.read(text);) {
    if (line.number < body.top_line) continue;
    const bool is_comment_like_row =
        line.kind == TableLine::Kind::comment_like &&
        line.is_labelled_row(body.separator, body.label_columns, body.cols);
    if (is_comment_like_row && seen.comment_like_line == 0) seen.comment_like_line = line.number;
    if (line.kind == TableLine::Kind::empty_cells || has_a_blank_for_each_gap(line, body)) {
      if (seen.empty_rows++ == 0) seen.empty_line = line.number;
      if (row > 0 && first_gap_line == 0) first_gap_line = line.number;
    }
    if (line.kind != TableLine::Kind::cells && !(is_comment_like_row && body.comments_may_be_rows))
      continue;
    seen.inner_empty_line = first_gap_line;
    if (row == max_text_rows) text.fail("more rows than the limit of {} for dense text", row);
    const Index count = read_row({line.text, body.separator});
    if (row++ == 0) std::tie(seen.shape.cols, first_line) = std::pair(count, line.number);
    if (count != seen.shape.cols) {
      text.fail("the row has {} {}, but that in line {} has {}; no cell may be empty or missing",
                count, count == 1 ? "value" : "values", first_line, seen.shape.cols);
    }
  }
  values.conclude(file, seen.shape);
  if (!summary.empty() && row > 1) seen.shape.warnings.push_back(summary);
  return seen;
}

}  // namespace hotlu::formats
