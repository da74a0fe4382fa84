#include "apps/formats/table_line.hpp"

namespace hotlu::formats {
namespace {

/// A spreadsheet writes errors such as #N/A, #DIV/0! and #NAME?, in any language.
bool starts_with_spreadsheet_error(std::string_view text) {
  const std::string_view cell = text.substr(0, text.find_first_of(",;| \t"));
  if (cell.size() < 3 || cell[0] != '#' || cell[1] < 'A' || cell[1] > 'Z') return false;
  return cell == "#N/A" || cell == "#NV" || contains("!?", cell.back());
}

/// Where the quoted cell that starts `text` ends. CSV escapes a quote as "", and R as \".
std::size_t closing_quote(std::string_view text) {
  for (std::size_t at = 1; at < text.size(); ++at) {
    const std::string_view pair = text.substr(at, 2);
    if (pair == "\"\"" || pair == "\\\"") {
      ++at;
    } else if (text[at] == '"') {
      return at;
    }
  }
  return text.size();
}

/// True for "1, 5" and "1,5", but not for "1,5 2,5", which has decimal commas.
bool has_commas_between_numbers(std::string_view row) {
  Cells words(row, Separator::blanks);
  Index count = 0;
  for (; const std::optional<std::string_view> word = words.next(); ++count) {
    if (word->starts_with(',') || word->ends_with(',')) return true;
  }
  Cells cells(row, Separator::comma);
  return count == 1 && ((cells.next() && cells.next()) || row.ends_with(','));
}

/// True for "New York,1.5" and "row 1,4,5", but not for "a 1,5" or "a 1,5 2,5".
bool has_comma_after_label(std::string_view row) {
  const std::size_t comma = row.find(',');
  if (comma == npos || contains(row, '\t') || !is_label(row.substr(0, comma))) return false;
  const std::string_view rest = row.substr(comma + 1);
  return starts_like_number(rest) && !contains(rest, ' ') &&
         (!is_digit(row[comma - 1]) || rest.find_first_of(".,") != npos);
}

/// Whether `text` starts with a number such as 2.0im or 3e-1j.
bool starts_with_imaginary(std::string_view text) {
  const std::size_t end = text.find_first_not_of("0123456789.,eEfF+-");
  return end != npos && end > 0 && contains("ijIJ", text[end]);
}

/// Whether the # or % that starts `rest` belongs to a cell. Outside quotes, a line with only
/// spaces between its cells has no such cell.
bool is_in_cell(std::string_view before, std::string_view rest) {
  constexpr std::string_view separators = ",;|\t";
  if (std::ranges::count(before, '"') % 2 != 0) return true;
  const std::size_t next = rest.find_first_of(separators);
  if (before.find_first_of(separators) == npos && next == npos) return false;
  if (trim(before).ends_with('"') && trim(before) != "\"\"") return false;
  if (trim(rest.substr(0, next)) == "%" && before.back() == ' ') return true;  // As in 5 %.

  const bool follows_a_cell = trim(before).find_first_of(separators) != npos;
  // A comment may follow a number, with or without a separator in between.
  before = before.substr(0, before.find_last_not_of(",;|\t \"") + 1);
  const auto is_number_after = [&](std::string_view marks) {
    std::string_view last = trim(before.substr(before.find_last_of(marks) + 1));
    if (last.starts_with('"')) last.remove_prefix(1);
    return starts_like_number(last);
  };
  if (is_number_after(separators)) return false;
  // The label of "row 1 #2,3" ends in a number, but so does the row of "a 1 2 # one, two".
  return follows_a_cell || !is_number_after(" ") ||
         (next != npos && !is_blank(rest[1]) && starts_like_number(rest.substr(next + 1)));
}

/// Removes the spaces around the sign in complex numbers such as Julia's 1.0 + 2.0im.
void close_up_complex_numbers(std::string& row) {
  std::string closed;
  std::string_view rest = row;
  for (std::size_t space = 0; (space = rest.find(' ')) != npos;) {
    const std::string_view gap = rest.substr(space, 3);
    const bool is_sign = (gap == " + " || gap == " - ") && space > 0 && is_digit(rest[space - 1]) &&
                         starts_with_imaginary(rest.substr(space + 3));
    closed.append(rest.substr(0, space)) += gap[is_sign ? 1 : 0];
    rest.remove_prefix(space + (is_sign ? 3 : 1));
  }
  row = std::move(closed.append(rest));
}

}  // namespace

Separator separator_of(std::string_view row) {
  // A label in quotes may contain any separator, so only the character after the label counts.
  if (row.starts_with('"')) {
    const std::string_view rest = trim(row.substr(std::min(closing_quote(row) + 1, row.size())));
    return !rest.empty() && contains(",;|", rest.front()) ? Separator{rest.front()}
                                                          : Separator::blanks;
  }
  const std::size_t tab = row.find('\t');
  if (tab != npos && is_label(row) && !contains(",;|", row[tab - 1]) &&
      row.find_first_of(";|", tab) == npos) {
    return Separator::blanks;
  }
  if (contains(row, ';')) return Separator::semicolon;
  if (contains(row, '|')) return Separator::bar;
  return has_commas_between_numbers(row) || has_comma_after_label(row) ? Separator::comma
                                                                       : Separator::blanks;
}

bool starts_like_comment(std::string_view text) {
  return (text.starts_with('#') || text.starts_with('%')) && !starts_with_spreadsheet_error(text);
}

std::string_view without_comment(std::string_view line) {
  for (const char sign : {'#', '%'}) {
    for (std::size_t at = line.find(sign, 1); at != npos; at = line.find(sign, at + 1)) {
      if (!is_blank(line[at - 1]) || !starts_like_comment(line.substr(at))) continue;
      if (!is_in_cell(line.substr(0, at), line.substr(at))) line = trim(line.substr(0, at));
    }
  }
  return line;
}

bool is_datum(std::string_view cell) {
  const bool has_wide_digit = cell >= "\uff10" && cell < "\uff1a";  // Full-width 0 to 9.
  return starts_like_number(cell) || to_real(cell) || has_wide_digit ||
         starts_with_spreadsheet_error(cell) || is_one_of(lower_case(cell), {"na", "n/a"});
}

bool is_label(std::string_view cell) {
  std::string lower = lower_case(cell.substr(0, 10));
  if (is_one_of(lower, {"", "true", "false"})) return false;
  // In UTF-8, dashes and currency signs start with C2 or E2, and full-width digits with EF.
  const auto first = static_cast<unsigned char>(lower.front());
  if ((first >= 'a' && first <= 'z') || contains("_[#%", lower.front()) ||
      (first > 0xc2 && first != 0xe2 && first != 0xef)) {
    return !is_datum(cell);
  }
  std::replace_if(lower.begin(), lower.end(), is_digit, '0');
  return lower == "0000-00-00";
}

std::optional<std::string_view> Cells::next_label() {
  const bool ends_at_tab = separator_ == Separator::blanks && contains(rest_, '\t') &&
                           is_label(Cells(*this).next().value()) && !rest_.starts_with('"');
  return next(ends_at_tab ? Separator::tab : separator_);
}

std::size_t Cells::closing_delimiter() const {
  return rest_.front() == '"' ? closing_quote(rest_) : std::min(rest_.find(')'), rest_.size());
}

bool TableLine::read(TextReader& reader) {
  const std::optional<std::string_view> line = reader.next_untrimmed();
  if (!line) return false;
  const std::string_view whole = trim(*line), cells = without_comment(whole);
  number = reader.line_number();
  text = cells;
  untrimmed = cells.size() < whole.size() ? std::string_view(line->begin(), cells.end()) : *line;
  kind = whole.empty()                                 ? Kind::blanks
         : cells.find_first_not_of(",;|\" \t") == npos ? Kind::empty_cells
         : starts_like_comment(cells)                  ? Kind::comment_like
                                                       : Kind::cells;
  const auto is_in_row = [&](char unit) { return contains(cells, unit); };
  if (std::ranges::any_of(std::string_view("ijIJ"), is_in_row)) close_up_complex_numbers(text);
  return true;
}

bool TableLine::has_empty_corner() const {
  return contains(",;|", text.front()) || (text.starts_with("\"\"") && !text.starts_with("\"\"\""));
}

Separator TableLine::separator() const {
  return contains(",;|", text.front()) ? Separator{text.front()} : separator_of(text);
}

CellList TableLine::cells(Separator separator) const {
  CellList all;
  Cells cells(text, separator);
  for (auto cell = cells.next_label(); cell; cell = cells.next()) all.push_back(*cell);
  while (!all.empty() && all.back().empty()) all.pop_back();
  if (all.empty()) all.emplace_back();
  return all;
}

CellList TableLine::names(Separator separator) const {
  const bool has_tabs = contains(text, '\t') || (leading_tabs() > 0 && !text.starts_with('"'));
  return cells(separator == Separator::blanks && has_tabs ? Separator::tab : separator);
}

CellList TableLine::fields(char mark) const {
  CellList all;
  if (!is_blank(mark)) {
    Cells cells(text, Separator{mark});
    while (const std::optional<std::string_view> cell = cells.next()) all.push_back(*cell);
    if (text.ends_with(mark)) all.emplace_back();
    return all;
  }
  const std::string_view line = untrimmed;
  for (std::size_t start = 0, end = 0; start <= line.size(); start = end + 1) {
    end = std::min(line.find(mark, start), line.size());
    const std::string_view field = trim(line.substr(start, end - start));
    all.push_back(field == "\"\"" ? "" : field);
  }
  return all;
}

bool TableLine::is_all_quoted() const {
  Cells cells(text, separator());
  while (cells.next()) {
    if (!cells.was_quoted()) return false;
  }
  return true;
}

bool TableLine::has_no_numbers() const {
  return std::ranges::none_of(names(separator()), is_datum);
}

bool TableLine::is_labelled_row(Separator separator, Index labels, Index cols) const {
  if (labels == 0) return false;
  Cells cells(text, separator);
  // In a table with spaces between its cells, a lone # or % starts a comment.
  if (cells.next_label().value_or("").size() == 1 && text.substr(1).starts_with(' ') &&
      separator == Separator::blanks) {
    return false;
  }
  for (Index label = 1; label < labels; ++label) cells.next_label();
  Index count = 0, last_value = 0;
  while (const std::optional<std::string_view> cell = cells.next()) {
    ++count;
    if (cell->empty()) continue;
    if (!is_datum(*cell)) return false;
    last_value = count;
  }
  if (text.ends_with(static_cast<char>(separator))) ++count;
  if (separator == Separator::blanks) {
    count = std::max(count, std::ranges::count(untrimmed, '\t') + 1 - labels);
  }
  return last_value > 0 && last_value <= cols && cols <= count;
}

void TableLine::cut_comment(const TableLine& row) {
  for (const char mark : {';', '|', '\t', ','}) {
    if (!contains(untrimmed, mark) || !contains(row.text, mark)) continue;
    if (fields(mark).size() <= row.fields(mark).size()) return;
    break;
  }
  for (std::size_t at = 1; at < text.size(); ++at) {
    const std::string_view before(text.data(), at), after(&text[at], text.size() - at);
    if (!is_blank(text[at - 1]) || !starts_like_comment(after) ||
        std::ranges::count(before, '"') % 2 != 0) {
      continue;
    }
    const std::size_t indent = untrimmed.find(text.front());
    text.resize(trim(before).size());
    untrimmed.resize(indent + text.size());
  }
}

}  // namespace hotlu::formats
