#include "apps/formats/labels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>
#include <span>
#include <vector>

namespace hotlu::formats {
namespace {

/// Lines of titles and column names above the numbers.
constexpr std::size_t max_headings = 4;

using Names = std::span<const std::string_view>;

bool is_digits(std::string_view cell) {
  return !cell.empty() && std::ranges::all_of(cell, is_digit);
}

/// Whether these are the prefix with `first`, the prefix with the next number, and so on.
bool are_numbered(Names names, Index first, std::string_view prefix = "") {
  return !names.empty() && std::ranges::all_of(names, [&](std::string_view name) {
    return name.starts_with(prefix) && name.substr(prefix.size()) == std::to_string(first++);
  });
}

bool are_alike(std::string_view a, std::string_view b) {
  const auto stem = [](std::string_view name) {
    return name.substr(0, name.find_last_not_of("0123456789") + 1);
  };
  return stem(a) == stem(b) || (a.size() == b.size() && a.back() + 1 == b.back() &&
                                a.starts_with(b.substr(0, b.size() - 1)));
}

/// What people and pandas call a column of labels.
bool names_labels(std::string_view name) {
  constexpr std::array usual = {"index",  "idx",      "id",       "row",       "rows",
                                "rowid",  "rowname",  "rownames", "row.names", "label",
                                "labels", "name",     "key",      "node",      "dof",
                                "eq",     "equation", "level_0",  "level_1"};
  const std::string lower = lower_case(name);
  return std::ranges::count(usual, lower) > 0 || lower.starts_with("unnamed: 0") ||
         lower.ends_with("_id") || lower.ends_with("_index");
}

struct TextLine {
  std::string text;
  Index number = 0;
  std::size_t leading_tabs = 0;

  /// pandas and R leave the cell above the labels empty.
  bool has_empty_corner() const {
    return contains(",;|", text.front()) ||
           (text.starts_with("\"\"") && !text.starts_with("\"\"\""));
  }

  Separator separator() const {
    return contains(",;|", text.front()) ? Separator{text.front()} : separator_of(text);
  }

  /// Without the empty ones at its end.
  std::vector<std::string_view> cells(Separator separator) const {
    std::vector<std::string_view> all;
    Cells cells(text, separator);
    for (auto cell = cells.next_label(); cell; cell = cells.next()) all.push_back(*cell);
    while (!all.empty() && all.back().empty()) all.pop_back();
    if (all.empty()) all.emplace_back();
    return all;
  }

  /// Its cells as a heading, whose names may have spaces in them if tabs part them.
  std::vector<std::string_view> names(Separator separator) const {
    const bool has_tabs = contains(text, '\t') || (leading_tabs > 0 && !text.starts_with('"'));
    return cells(separator == Separator::blanks && has_tabs ? Separator::tab : separator);
  }

  bool is_all_quoted() const {
    Cells cells(text, separator());
    while (cells.next()) {
      if (!cells.was_quoted()) return false;
    }
    return true;
  }

  bool has_no_numbers() const { return std::ranges::none_of(names(separator()), is_datum); }
};

/// Whether the row below has more cells than `line`, which its leading tabs make up for.
bool has_tabs_for_corner(const TextLine& line, const TextLine& below) {
  return line.leading_tabs > 0 && below.leading_tabs == 0 && contains(below.text, '\t') &&
         line.names(Separator::blanks).size() + line.leading_tabs ==
             below.cells(Separator::blanks).size();
}

/// Whether a line with numbers in it is a heading all the same, judged by the row below.
bool heads(const TextLine& line, const TextLine& below) {
  const std::vector<std::string_view> names = line.names(line.separator());
  const std::vector<std::string_view> cells = below.cells(below.separator());
  if (has_tabs_for_corner(line, below)) return true;
  if (is_label(names[0])) {  // As in "id,0,1,2", or a title such as "Case 3".
    return !is_label(cells[0]) && (are_numbered(Names(names).subspan(1), 0) ||
                                   line.cells(line.separator()).size() != cells.size());
  }
  if (names.size() + 1 != cells.size()) return false;
  return (line.is_all_quoted() && below.text.starts_with('"')) ||
         (are_numbered(names, 0) && (cells[0] == "0" || is_label(cells[0])));
}

/// A heading such as ",2,3" may as well be a row that has lost its first number.
bool is_surely_heading(Names names, Names cells) {
  const auto is_fraction = [](std::string_view cell) { return contains(cell, '.'); };
  return are_numbered(names, 0) || are_numbered(names, 1) || cells[0] == "0" ||
         cells[0] == names[0] || !is_datum(cells[0]) || is_label(cells[0]) ||
         !std::ranges::all_of(names,
                              [](std::string_view name) { return to_real(name).has_value(); }) ||
         (std::ranges::all_of(names, is_digits) && std::ranges::any_of(cells, is_fraction));
}

std::vector<TextLine> first_lines(const InputFile& file) {
  std::vector<TextLine> lines;
  Rows rows(file);
  for (std::optional<std::string_view> row;
       lines.size() < max_headings + 2 && (row = rows.next());) {
    lines.push_back({std::string(*row), rows.text().line_number(), rows.text().leading_tabs()});
  }
  if (lines.empty()) file.fail("the file is empty: it holds no numbers");
  return lines;
}

std::size_t count_headings(const InputFile& file, const std::vector<TextLine>& lines) {
  for (std::size_t i = 0; i < lines.size() && i <= max_headings; ++i) {
    const TextLine& line = lines[i];
    const bool is_last = i + 1 == lines.size();
    if (line.has_no_numbers()) continue;
    if (is_last || !(line.has_empty_corner() || heads(line, lines[i + 1]))) return i;
  }
  if (!lines[0].has_no_numbers()) return 0;
  file.fail(lines[0].number, "unknown format: expected a matrix file or rows of numbers, found " +
                                 quote(lines[0].text));
}

/// The columns of labels that a heading shows by its empty cells, or by having too few.
Index columns_left_unnamed(const InputFile& file, const TextLine& heading, const TextLine& first,
                           Separator separator) {
  const std::vector<std::string_view> names = heading.names(separator);
  const std::vector<std::string_view> cells = first.cells(separator);
  const auto named = std::ranges::find_if(names, [](std::string_view n) { return !n.empty(); });
  Index count = names.size() >= cells.size() && named != names.end() ? named - names.begin() : 0;
  if (count > 0 && names.size() > cells.size()) {
    file.fail(first.number,
              fmt::format("the cell in column {} is empty; write 0 for a zero", cells.size() + 1));
  }
  if (has_tabs_for_corner(heading, first)) {
    count = static_cast<Index>(heading.leading_tabs);
  } else if (names.size() + 1 == cells.size() && !heading.has_empty_corner()) {
    const bool has_quoted_label = first.text.starts_with('"') && !first.is_all_quoted() &&
                                  is_digits(cells[0]) && heading.is_all_quoted();
    if (has_quoted_label || (!heading.has_no_numbers() && !is_label(names[0]))) count = 1;
  }
  const bool is_sure =
      count > 0 && (heading.is_all_quoted() || is_surely_heading({named, names.end()}, cells));
  if (!is_sure && (count > 0 || (heading.has_empty_corner() && !heading.has_no_numbers()))) {
    file.fail(heading.number,
              "the cell in column 1 is empty, which is ambiguous; write 0 for a zero, or if the "
              "line is a heading above row labels, give its columns names");
  }
  return count;
}

/// Whether the rows have whole numbers in this column, however written, and no two the same.
bool has_identifiers(std::span<const std::vector<std::string_view>> rows, std::size_t col) {
  std::set<std::optional<Index>> values;
  for (const Names row : rows) values.insert(col < row.size() ? to_whole(row[col]) : std::nullopt);
  return values.size() == rows.size() && !values.contains(std::nullopt);
}

Heading fit_of(Names names, Names cells) {
  if (names.size() == cells.size()) {
    const bool is_alike = names.size() > 1 && !names[0].empty() && are_alike(names[0], names[1]);
    return is_alike ? Heading::full_and_alike : Heading::full;
  }
  const auto is_title = [](std::string_view name) {
    return name.find_first_of(" =:") != name.npos;
  };
  if (names.size() + 1 != cells.size() || std::ranges::any_of(names, is_title))
    return Heading::none;
  const bool is_of_r = (names.size() == 1 && names[0] == "x") || are_numbered(names, 1, "V") ||
                       are_numbered(names, 1, "X");
  return is_of_r ? Heading::one_short_of_r : Heading::one_short;
}

enum class ColumnUse { numbers, labels, unclear };

/// For a first column that counts the rows, in a table of two or more columns.
ColumnUse judge_first_column(const TableHead& head, const FirstColumn& first, Operand operand,
                             const Shape& shape) {
  const bool has_heading = head.heading != Heading::none;
  if (first.alone_is_quoted() && (has_heading || shape.rows > 1)) return ColumnUse::labels;
  if (shape.rows < 2 || !operand.fits(shape.rows, shape.cols - 1)) return ColumnUse::numbers;
  const bool stands_out = first.counts_from_zero() || first.is_beside_some_fractions();
  if (operand.a == nullptr && !operand.has_any_shape) {  // A is square only without it.
    const bool is_likely = has_heading ? head.heading != Heading::full_and_alike
                                       : first.counts_from_zero() || (stands_out && shape.rows > 2);
    return is_likely ? ColumnUse::labels : ColumnUse::numbers;
  }
  // B fits either way, as does any factor of a product.
  if (operand.a != nullptr && shape.rows != operand.a->shape().rows) return ColumnUse::numbers;
  const bool may_be_chance = shape.rows == 2 && !first.is_beside_some_fractions();
  const ColumnUse as_in_a = operand.a != nullptr && operand.a->shape().has_row_labels
                                ? ColumnUse::labels
                            : may_be_chance ? ColumnUse::numbers
                                            : ColumnUse::unclear;
  switch (head.heading) {
    case Heading::one_short_of_r: return ColumnUse::labels;
    case Heading::one_short: return as_in_a;
    case Heading::full: return stands_out ? as_in_a : ColumnUse::numbers;
    case Heading::full_and_alike: return ColumnUse::numbers;
    case Heading::none: break;
  }
  if (as_in_a == ColumnUse::labels) return stands_out ? ColumnUse::labels : ColumnUse::numbers;
  const bool is_as_pandas_writes =
      first.counts_from_zero() &&
      (first.is_beside_fractions_only() || (shape.rows > 2 && !head.has_spaces_between_cells));
  return is_as_pandas_writes ? ColumnUse::unclear : ColumnUse::numbers;
}

}  // namespace

TableHead read_table_head(const InputFile& file) {
  const std::vector<TextLine> lines = first_lines(file);
  const std::span headings(lines.data(), count_headings(file, lines));
  const TextLine& first = lines[headings.size()];
  TableHead head{.body = {separator_of(first.text), first.number}, .first_row = first.text};
  TableBody& body = head.body;
  for (const TextLine& heading : headings) {
    // Above a heading that names every column, a tab only indents a title.
    if (heading.leading_tabs > 0 &&
        headings.back().names(body.separator).size() == first.cells(body.separator).size()) {
      continue;
    }
    if (heading.has_empty_corner() &&
        contains(first.text, static_cast<char>(heading.separator()))) {
      body.separator = heading.separator();
    }
    body.label_columns =
        std::max(body.label_columns, columns_left_unnamed(file, heading, first, body.separator));
  }
  head.has_spaces_between_cells =
      body.separator == Separator::blanks && !contains(first.text, '\t');

  std::vector<std::vector<std::string_view>> rows;
  for (const TextLine& line : std::span(lines).subspan(headings.size())) {
    rows.push_back(line.cells(body.separator));
  }
  const Names cells = rows.front();
  std::vector<std::string_view> names;
  if (!headings.empty()) {
    names = headings.back().names(body.separator);
    head.heading = fit_of(names, cells);
    head.note =
        fmt::format("line {} ({}) was read as a heading", lines[0].number, quote(lines[0].text));
  }
  const bool is_full = names.size() == cells.size();
  for (auto col = static_cast<std::size_t>(body.label_columns); col + 1 < cells.size(); ++col) {
    const bool is_announced =
        is_full && !is_datum(names[col]) &&
        ((names_labels(names[col]) &&
          (is_digits(cells[col]) || !to_real(cells[col]) || has_identifiers(rows, col))) ||
         are_numbered(Names(names).subspan(col + 1), 0));
    if (!is_announced && !is_label(cells[col])) break;
    if (!is_announced) body.name_columns.push_back(body.label_columns);
    ++body.label_columns;
  }
  for (auto col = static_cast<std::size_t>(body.label_columns) + 1; col < cells.size(); ++col) {
    if (!is_full || !names_labels(names[col]) || !has_identifiers(rows, col)) continue;
    head.ambiguity = fmt::format(
        "line {}: the column {} is ambiguous; put row labels first, and rename a right-hand side",
        headings.back().number, quote(names[col]));
  }

  if (!is_full && body.label_columns == std::ssize(body.name_columns)) {
    const Names numbers = cells.subspan(static_cast<std::size_t>(body.label_columns));
    const bool alone_is_quoted = first.is_all_quoted() && !contains(lines.back().text, '"');
    if (are_numbered(numbers, 0) || alone_is_quoted) head.numbered_cells = std::ssize(numbers);
    const auto is_integer = [](std::string_view cell) {
      return is_digits(cell.substr(cell.starts_with('-') ? 1 : 0));
    };
    head.is_above_fractions =
        rows.size() > 1 &&
        !std::ranges::all_of(Names(rows[1]).last(std::min(numbers.size(), rows[1].size())),
                             is_integer);
  }
  return head;
}

void FirstColumn::check(Index row, Index col, std::string_view cell, bool was_quoted) {
  alone_is_quoted_ = alone_is_quoted_ && was_quoted == (col == 0);
  if (col > 0) {
    (is_digits(cell.substr(cell.starts_with('-') ? 1 : 0)) ? some_integers_ : some_fractions_) =
        true;
    return;
  }
  if (row == 0) start_ = cell == "1" ? 1 : 0;
  counts_ = cell == std::to_string(start_ + row);
}

TableBody remove_numeric_labels(const TableHead& head, const FirstColumn& first, Operand operand,
                                Shape& shape) {
  TableBody body = head.body;
  if (head.numbered_cells == shape.cols && !operand.fits(shape.rows, shape.cols) &&
      operand.fits(shape.rows - 1, shape.cols)) {
    ++body.first_line;
    --shape.rows;
    shape.ambiguity.clear();
  } else if (head.numbered_cells == shape.cols && shape.cols > 1 && operand.has_any_shape &&
             head.is_above_fractions) {
    shape.ambiguity = fmt::format(
        "line {}: the row counts the columns, which is ambiguous; if it is a heading, leave it out "
        "(header=False), and if not, write its first value as 0.0",
        body.first_line);
  } else if (body.label_columns == 0 && first.counts() && shape.cols > 1) {
    const ColumnUse use = judge_first_column(head, first, operand, shape);
    if (use == ColumnUse::labels) {
      body.label_columns = 1;
      --shape.cols;
      shape.ambiguity.clear();
    } else if (use == ColumnUse::unclear && shape.ambiguity.empty()) {
      shape.ambiguity = fmt::format(
          "line {}: the first column counts the rows, which is ambiguous; if it holds row labels, "
          "leave it out (index=False, row.names=FALSE) or head it 'index', and if it is a "
          "{}, write its first value as {}.0",
          body.first_line, operand.has_any_shape ? "column of the matrix" : "right-hand side",
          first.counts_from_zero() ? 0 : 1);
    }
  }
  shape.has_row_labels = body.label_columns > 0;
  if (shape.has_row_labels) {
    shape.note += shape.note.empty() ? "the first column was read as row labels"
                                     : ", and the first column as row labels";
  }
  return body;
}

}  // namespace hotlu::formats
