// Finds the headings and row labels of dense text from its first lines and the user's options.
#include <set>

#include "apps/formats/table.hpp"

namespace hotlu::formats {
namespace {

/// The most lines of titles and column names above the numbers.
constexpr std::size_t max_headings = 4;

using Names = std::span<const std::string_view>;

/// Whether the names count up from `first`, as V1, V2, V3 do with the prefix V.
bool are_numbered(Names names, Index first, std::string_view prefix = "") {
  return !names.empty() && std::ranges::all_of(names, [&](std::string_view name) {
    return name.starts_with(prefix) && name.substr(prefix.size()) == std::to_string(first++);
  });
}

bool is_number(std::string_view cell) { return to_real(cell).has_value(); }

/// Whether two names belong to a series, as b1 and b2 or x and y do.
bool are_alike(std::string_view a, std::string_view b) {
  const auto stem = [](std::string_view name) {
    return name.substr(0, name.find_last_not_of("0123456789") + 1);
  };
  return stem(a) == stem(b) || (a.size() == b.size() && a.back() + 1 == b.back() &&
                                a.starts_with(b.substr(0, b.size() - 1)));
}

/// Whether people or pandas give this name to a column of labels.
bool names_labels(std::string_view name) {
  if (name == "#") return true;
  if (starts_like_comment(name)) name = trim(name.substr(1));
  const std::string lower = lower_case(name);
  return lower.starts_with("unnamed: 0") || lower.ends_with("_id") || lower.ends_with("_index") ||
         is_one_of(lower, {"index", "idx", "id", "row", "rows", "rowid", "rowname", "rownames",
                           "row.names", "label", "labels", "name", "key", "node", "dof", "eq",
                           "equation", "level_0", "level_1"});
}

/// Whether `line` lacks cells above the labels of the row below, and has a leading tab for each.
bool has_tabs_for_corner(const TableLine& line, const TableLine& below) {
  return line.leading_tabs() > 0 && below.leading_tabs() == 0 && contains(below.text, '\t') &&
         line.names(Separator::blanks).size() + line.leading_tabs() ==
             below.cells(Separator::blanks).size();
}

/// Whether a line that contains numbers is still a heading, judged by the row below.
bool heads(const TableLine& line, const TableLine& below) {
  const Separator own = line.separator(), other = below.separator();
  const CellList names = line.names(own);
  const auto splits = [](Separator separator, const TableLine& some) {
    return separator != Separator::blanks && contains(some.text, static_cast<char>(separator));
  };
  const CellList cells =
      below.cells(splits(own, below) && other == Separator::blanks ? own : other);
  if (has_tabs_for_corner(line, below)) return true;
  // The 1 of "id,case 1,load" is part of a name.
  if (splits(other, line) && std::ranges::none_of(line.names(other), is_datum)) return true;
  if (is_label(names[0])) {  // As in "id,0,1,2", or a title such as "Case 3".
    return !is_label(cells[0]) &&
           (are_numbered(Names(names).subspan(1), 0) || line.cells(own).size() != cells.size());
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
         !std::ranges::all_of(names, is_number) ||
         (std::ranges::all_of(names, is_digits) && std::ranges::any_of(cells, is_fraction));
}

std::size_t guess_headings(const InputFile& file, const std::vector<TableLine>& lines) {
  for (std::size_t i = 0; i < lines.size() && i <= max_headings; ++i) {
    if (lines[i].has_no_numbers()) continue;
    if (i + 1 == lines.size() || !(lines[i].has_empty_corner() || heads(lines[i], lines[i + 1])))
      return i;
  }
  if (!lines[0].has_no_numbers()) return 0;
  file.fail(lines[0].number, "unknown format: expected a matrix file or rows of numbers, found {}",
            quote(lines[0].text));
}

/// How many columns of labels a heading shows, by leading empty cells or by having too few cells.
Index columns_left_unnamed(const InputFile& file, const TableLine& heading, const TableLine& first,
                           Separator separator, const Conventions& given) {
  const CellList names = heading.names(separator), cells = first.cells(separator);
  const auto named = std::ranges::find_if(names, [](std::string_view n) { return !n.empty(); });
  Index count = names.size() >= cells.size() && named != names.end() ? named - names.begin() : 0;
  if (count > 0 && names.size() > cells.size()) {
    fail_empty_cell(file, first.number, std::ssize(cells));
  }
  if (has_tabs_for_corner(heading, first)) {
    count = static_cast<Index>(heading.leading_tabs());
  } else if (names.size() + 1 == cells.size() && !heading.has_empty_corner()) {
    const bool has_quoted_label = first.text.starts_with('"') && !first.is_all_quoted() &&
                                  is_digits(cells[0]) && heading.is_all_quoted();
    if (has_quoted_label || (!heading.has_no_numbers() && !is_label(names[0]))) count = 1;
  }
  if (given.header) return count;
  const bool is_sure =
      count > 0 && (heading.is_all_quoted() || is_surely_heading({named, names.end()}, cells));
  if (!is_sure && (count > 0 || (heading.has_empty_corner() && !heading.has_no_numbers()))) {
    file.fail(heading.number,
              "the cell in column 1 is empty, which is ambiguous; write 0 for a zero, or if the "
              "line is a heading above row labels, give --header");
  }
  return count;
}

/// Whether the rows have distinct whole numbers in this column, written as 10 or as 10.0.
bool has_identifiers(std::span<const CellList> rows, std::size_t col) {
  std::set<std::optional<Index>> values;
  for (const Names row : rows) values.insert(col < row.size() ? to_whole(row[col]) : std::nullopt);
  return values.size() == rows.size() && !values.contains(std::nullopt);
}

Heading fit_of(Names names, Names cells) {
  if (names.size() == cells.size()) {
    const bool is_alike = names.size() > 1 && !names[0].empty() && are_alike(names[0], names[1]);
    return is_alike ? Heading::full_and_alike : Heading::full;
  }
  const auto is_title = [](std::string_view name) { return name.find_first_of(" =:") != npos; };
  if (names.size() + 1 != cells.size() || std::ranges::any_of(names, is_title))
    return Heading::none;
  const bool is_of_r = (names.size() == 1 && names[0] == "x") || are_numbered(names, 1, "V") ||
                       are_numbered(names, 1, "X");
  return is_of_r ? Heading::one_short_of_r : Heading::one_short;
}

/// A line such as "#,load" is a heading, not a comment, if it has a cell for each column of the row
/// below, and either its first cell is a name for labels or the user has given --header.
bool is_comment_like_heading(const TableLine& line, const TableLine& below,
                             const Conventions& given) {
  const Separator separator = below.separator();
  if (line.text.empty() || given.header == false || below.has_no_numbers() ||
      (separator == Separator::blanks && !contains(line.text, '\t'))) {
    return false;
  }
  const CellList names = line.names(separator), cells = below.cells(separator);
  if (names.size() > 1 && has_tabs_for_corner(line, below)) return line.has_no_numbers();
  return names.size() == cells.size() && names.size() > 1 && !are_numbered(cells, 0) &&
         !below.has_empty_corner() &&
         (are_numbered(Names(names).subspan(1), 0) ||
          (line.has_no_numbers() && (given.header || names_labels(names[0]))));
}

std::size_t count_headings(const InputFile& file, const std::vector<TableLine>& lines,
                           const Conventions& given) {
  if (given.header == false) return 0;
  const std::size_t count = guess_headings(file, lines);
  if (!given.header) return count;
  // The guessed lines include the heading, unless they are titles above a row such as 0,1,2.
  const Separator separator = lines[count].separator();
  const CellList cells = lines[count].cells(separator);
  if (count > 0 &&
      (!are_numbered(cells, 0) || lines[count - 1].names(separator).size() == cells.size() ||
       lines[count - 1].has_empty_corner())) {
    return count;
  }
  if (count + 1 == lines.size()) file.fail("it has no rows below the heading that --header names");
  return count + 1;
}

/// Fills in a TableHead, from the headings down and from the labels to the right.
class HeadReader : public TableHead {
 public:
  HeadReader(const InputFile& file, const Conventions& given) : file_(file), given_(given) {
    const TableLine comment = read_first_lines();
    const bool starts_at_comment =
        is_comment_like_heading(comment, lines_[0], given) && guess_headings(file, lines_) == 0;
    if (starts_at_comment) lines_.insert(lines_.begin(), comment);
    headings_ =
        std::span(lines_).first(starts_at_comment ? 1 : count_headings(file, lines_, given));
    first_row = first().text;
    body.separator = separator_of(first().text);
    body.top_line = headings_.empty() ? 0 : headings_.back().number + 1;
    body.first_line = first().number;
    for (const TableLine& line : headings_) {
      if (line.has_empty_corner() && contains(first().text, static_cast<char>(line.separator()))) {
        body.separator = line.separator();
      }
    }
    has_spaces_between_cells = body.separator == Separator::blanks && !contains(first().text, '\t');
    for (const TableLine& line : std::span(lines_).subspan(headings_.size())) {
      rows_.push_back(line.cells(body.separator));
    }
    if (!headings_.empty()) {
      names_ = headings_.back().names(body.separator);
      heading = fit_of(names_, cells());
      note = fmt::format("line {} ({}) was read as a heading", lines_[0].number,
                         quote(lines_[0].text));
    }
    look_at_empty_cells();
    if (given_.labels != false) find_labels();
    body.cols = std::ssize(cells()) - body.label_columns;
    look_for_rows_among_headings();
    look_at_names();
    if (!given_.header) look_for_numbered_heading();
  }

 private:
  const TableLine& first() const { return lines_[headings_.size()]; }
  Names cells() const { return rows_.front(); }
  bool is_full() const { return names_.size() == cells().size(); }
  std::size_t labels() const { return static_cast<std::size_t>(body.label_columns); }

  /// Reads lines_, and returns the last comment-like line above them. Comment-like lines go into
  /// lines_ only if no other line has numbers.
  TableLine read_first_lines() {
    constexpr std::size_t count = max_headings + 2;
    TextReader text(file_);
    TableLine comment;
    std::vector<TableLine> rows;  // The comment-like lines that are laid out as rows.
    for (TableLine line; lines_.size() < count && line.read(text);) {
      if (line.kind == TableLine::Kind::cells) lines_.push_back(line);
      if (line.kind != TableLine::Kind::comment_like) continue;
      if (lines_.empty()) comment = line;
      const Index width = std::ssize(line.cells(line.separator()));
      if (!line.is_labelled_row(line.separator(), 1, width - 1)) continue;
      text.credit(width);
      if (rows.size() < count) rows.push_back(line);
    }
    if (lines_.empty()) comment = {};
    const auto is_heading = [](const TableLine& line) {
      return line.has_no_numbers() || line.has_empty_corner() || line.leading_tabs() > 0;
    };
    body.comments_may_be_rows = !rows.empty() && std::ranges::all_of(lines_, is_heading) &&
                                (lines_.empty() || lines_.back().number < rows.front().number);
    if (body.comments_may_be_rows) lines_.insert(lines_.end(), rows.begin(), rows.end());
    if (lines_.empty()) file_.fail("the file is empty: it holds no numbers");
    for (std::size_t i = 0; i + 1 < lines_.size(); ++i) lines_[i].cut_comment(lines_.back());
    return comment;
  }

  /// The character between two fields, even where a field is empty.
  char mark() const {
    if (body.separator != Separator::blanks) return static_cast<char>(body.separator);
    const bool has_tabs = contains(first().text, '\t') ||
                          (contains(first().untrimmed, '\t') && !contains(first().text, ' '));
    return has_tabs ? '\t' : ' ';
  }

  /// Only the first row needs this check: a later row with an empty cell is shorter than the first.
  void look_at_empty_cells() {
    const auto is_empty = [](std::string_view field) { return field.empty(); };
    const CellList row = first().fields(mark());
    const CellList above = headings_.empty() ? CellList() : headings_.back().fields(mark());
    const bool has_corner = !above.empty() && above[0].empty() && !row[0].empty();
    const bool has_more_names =
        std::ssize(above) - std::ranges::count_if(above, is_empty) + (has_corner ? 1 : 0) >
        std::ssize(row) - std::ranges::count_if(row, is_empty);
    for (std::size_t col = 0; col < row.size() && empty_column.empty(); ++col) {
      if (!row[col].empty()) continue;
      const bool is_named = has_more_names && col < above.size() && !above[col].empty();
      // Spaces also align columns, and the words of a title may be as many as the fields.
      if (is_named && mark() != ' ')
        fail_empty_cell(file_, first().number, static_cast<Index>(col));
      if (mark() == ' ' ? is_named && above.size() == row.size()
                        : above.size() < row.size() && !(is_blank(mark()) && is_full())) {
        empty_column = fmt::format(
            "line {}: the cell in column {} is empty, and that column was left out; if its values "
            "are missing, write them",
            first().number, col + 1);
      }
    }
  }

  void find_labels() {
    for (const TableLine& line : headings_) {
      // Above a heading that names every column, a tab only indents a title.
      if (line.leading_tabs() > 0 && is_full()) continue;
      const Index unnamed = columns_left_unnamed(file_, line, first(), body.separator, given_);
      body.label_columns = std::max(body.label_columns, unnamed);
    }
    if (given_.labels) body.label_columns = std::max<Index>(body.label_columns, 1);
    for (std::size_t col = labels(); col + 1 < cells().size(); ++col) {
      const bool is_announced =
          !given_.labels && is_full() && !is_datum(names_[col]) &&
          ((names_labels(names_[col]) &&
            (is_digits(cells()[col]) || !to_real(cells()[col]) || has_identifiers(rows_, col))) ||
           are_numbered(Names(names_).subspan(col + 1), 0));
      if (!is_announced && !is_label(cells()[col])) break;
      if (!is_announced) body.name_columns.push_back(body.label_columns);
      ++body.label_columns;
    }
  }

  /// A row that has lost all its values, or its first value, looks like one more line of headings.
  void look_for_rows_among_headings() {
    std::size_t full_headings = 0;
    bool is_corner_named = false;
    for (const TableLine& line : headings_) {
      const CellList fields = line.fields(mark());
      const std::size_t filled = line.names(body.separator).size();
      if (fields.size() < cells().size() || mark() == ' ') continue;
      if (filled <= labels() && !fields[0].empty()) {
        // pandas puts the name of the index on such a line, but only below several headings.
        if (full_headings == 1) empty_row_line = line.number;
        row_as_heading = fmt::format(
            "line {}: {} has only empty cells beside it, and was read as a heading; if it labels a "
            "row whose values are missing, write them",
            line.number, quote(fields[0]));
      } else if (is_corner_named && fields[0].empty() && filled > 1 &&
                 std::ranges::all_of(Names(fields).subspan(1, cells().size() - 1), is_number)) {
        fail_empty_cell(file_, line.number, 0);
      } else if (!fields[cells().size() - 1].empty()) {
        ++full_headings;
        is_corner_named = !fields[0].empty();
        row_as_heading.clear();  // A line above a full heading is a title.
        empty_row_line = 0;
      }
    }
    if (cells().size() == 1 && headings_.size() > 1 && std::ranges::any_of(names_, is_number)) {
      row_as_heading = fmt::format(
          "line {}: {} was read as a second heading; if it is a row, leave only its number",
          headings_.back().number, quote(headings_.back().text));
    }
  }

  void look_at_names() {
    for (std::size_t col = labels() + 1; col < cells().size(); ++col) {
      if (given_.labels || !is_full() || !names_labels(names_[col])) continue;
      if (!has_identifiers(rows_, col)) continue;
      ambiguity = fmt::format(
          "line {}: the column {} is ambiguous; put row labels first, or if it holds numbers, give "
          "--{}labels",
          headings_.back().number, quote(names_[col]), labels() > 0 ? "" : "no-");
    }
    if (heading == Heading::none || body.cols < 2) return;
    const Names of_values = Names(names_).last(std::min(names_.size(), cells().size() - labels()));
    if (const auto name = std::ranges::find_if(of_values, names_a_summary);
        name != of_values.end()) {
      summary_column = fmt::format(
          "line {}: the column {} was read as part of the matrix; if it sums up the others, remove "
          "it, and if not, rename it",
          headings_.back().number, quote(*name));
    }
  }

  void look_for_numbered_heading() {
    if (is_full() || rows_.size() < 2 || labels() != body.name_columns.size()) return;
    const Names numbers = cells().subspan(labels());
    const Names below = Names(rows_[1]).last(std::min(numbers.size(), rows_[1].size()));
    is_numbered =
        are_numbered(numbers, 0) || (first().is_all_quoted() && !contains(lines_.back().text, '"'));
    is_above_fractions = !std::ranges::all_of(below, is_integer);
    is_a_run = numbers.size() > 1 && are_numbered(numbers, to_whole(numbers[0]).value_or(0)) &&
               std::ranges::none_of(below, is_integer);
  }

  const InputFile& file_;
  const Conventions& given_;
  std::vector<TableLine> lines_;
  std::span<const TableLine> headings_;
  CellList names_;              ///< The cells of the last heading.
  std::vector<CellList> rows_;  ///< The cells of the lines below the headings.
};

}  // namespace

TableHead read_table_head(const InputFile& file, const Conventions& given) {
  return HeadReader(file, given);
}

bool names_a_summary(std::string_view label) {
  const std::string lower = lower_case(label);
  for (std::size_t start = 0, end = 0; start < lower.size(); start = end + 1) {
    end = std::min(lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz", start), lower.size());
    if (is_one_of(std::string_view(lower).substr(start, end - start),
                  {"total",  "totals",  "subtotal",   "sum",     "sums", "rowsum", "rowsums",
                   "colsum", "colsums", "all",        "overall", "mean", "means",  "average",
                   "avg",    "median",  "std",        "stdev",   "min",  "max",    "count",
                   "summe",  "gesamt",  "mittelwert", "somme",   "suma", "totale", "totaal"}))
      return true;
  }
  return false;
}

}  // namespace hotlu::formats
