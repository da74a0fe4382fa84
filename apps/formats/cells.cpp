#include "apps/formats/cells.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace hotlu::formats {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// Such as #N/A, #DIV/0! and #NAME?, in any language.
bool starts_with_spreadsheet_error(std::string_view text) {
  const std::string_view cell = text.substr(0, text.find_first_of(",;| \t"));
  if (cell.size() < 3 || cell[0] != '#' || cell[1] < 'A' || cell[1] > 'Z') return false;
  return cell == "#N/A" || cell == "#NV" || contains("!?", cell.back());
}

/// Where the quotes that `text` starts with end. Inside them, CSV writes "" and R writes \".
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

bool has_several_cells(std::string_view row, Separator separator) {
  Cells cells(row, separator);
  cells.next();
  return cells.next() || row.ends_with(static_cast<char>(separator));
}

/// Commas inside the words of "1,5 2,5" are decimal commas; those of "1, 5" and "1,5" are not.
bool has_commas_between_numbers(std::string_view row) {
  Cells words(row, Separator::blanks);
  Index count = 0;
  for (; const std::optional<std::string_view> word = words.next(); ++count) {
    if (word->starts_with(',') || word->ends_with(',')) return true;
  }
  return count == 1 && has_several_cells(row, Separator::comma);
}

/// As in "New York,1.5" and "row 1,4,5", but not "a 1,5" or "a 1,5 2,5".
bool has_comma_after_label(std::string_view row) {
  const std::size_t comma = row.find(',');
  if (comma == none || contains(row, '\t') || !is_label(row.substr(0, comma))) return false;
  const std::string_view rest = row.substr(comma + 1);
  return starts_like_number(rest) && !contains(rest, ' ') &&
         (!is_digit(row[comma - 1]) || rest.find_first_of(".,") != none);
}

/// Whether `text` starts with a number such as 2.0im or 3e-1j.
bool starts_with_imaginary(std::string_view text) {
  const std::size_t end = text.find_first_not_of("0123456789.,eEfF+-");
  return end != none && end > 0 && contains("ijIJ", text[end]);
}

/// Whether the # or % that starts `rest` belongs to a cell. Between bare spaces it never does.
bool is_in_cell(std::string_view before, std::string_view rest) {
  constexpr std::string_view separators = ",;|\t";
  if (std::ranges::count(before, '"') % 2 != 0) return true;
  const std::size_t next = rest.find_first_of(separators);
  if (before.find_first_of(separators) == none && next == none) return false;
  if (trim(before).ends_with('"') && trim(before) != "\"\"") return false;
  if (trim(rest.substr(0, next)) == "%" && before.back() == ' ') return true;  // As in 5 %.

  const bool follows_a_cell = trim(before).find_first_of(separators) != none;
  // A comment may follow a number, and the separator after it.
  before = before.substr(0, before.find_last_not_of(",;|\t \"") + 1);
  const auto is_number_after = [&](std::string_view marks) {
    std::string_view last = trim(before.substr(before.find_last_of(marks) + 1));
    if (last.starts_with('"')) last.remove_prefix(1);
    return starts_like_number(last);
  };
  if (is_number_after(separators)) return false;
  // The label of "row 1 #2,3" ends in a number, but so does the row of "a 1 2 # one, two".
  return follows_a_cell || !is_number_after(" ") ||
         (next != none && !is_blank(rest[1]) && starts_like_number(rest.substr(next + 1)));
}

}  // namespace

Separator separator_of(std::string_view row) {
  // A label in quotes may have any separator in it, and the one that follows it tells.
  if (row.starts_with('"')) {
    const std::string_view rest = trim(row.substr(std::min(closing_quote(row) + 1, row.size())));
    return !rest.empty() && contains(",;|", rest.front()) ? Separator{rest.front()}
                                                          : Separator::blanks;
  }
  const std::size_t tab = row.find('\t');
  if (tab != none && is_label(row) && !contains(",;|", row[tab - 1]) &&
      row.find_first_of(";|", tab) == none) {
    return Separator::blanks;
  }
  if (contains(row, ';')) return Separator::semicolon;
  if (contains(row, '|')) return Separator::bar;
  return has_commas_between_numbers(row) || has_comma_after_label(row) ? Separator::comma
                                                                       : Separator::blanks;
}

bool starts_like_comment(std::string_view text) {
  return text.substr(0, 1).find_first_of("#%") == 0 && !starts_with_spreadsheet_error(text);
}

std::string_view without_comment(std::string_view line) {
  for (const char sign : {'#', '%'}) {
    for (std::size_t at = line.find(sign, 1); at != none; at = line.find(sign, at + 1)) {
      if (!is_blank(line[at - 1]) || !starts_like_comment(line.substr(at))) continue;
      if (!is_in_cell(line.substr(0, at), line.substr(at))) line = trim(line.substr(0, at));
    }
  }
  return line;
}

bool is_datum(std::string_view cell) {
  const std::string lower = lower_case(cell);
  const bool has_wide_digit = cell >= "\xef\xbc\x90" && cell < "\xef\xbc\x9a";  // In UTF-8.
  return starts_like_number(cell) || to_real(cell) || has_wide_digit ||
         starts_with_spreadsheet_error(cell) || lower == "na" || lower == "n/a";
}

bool is_label(std::string_view cell) {
  std::string lower = lower_case(cell.substr(0, 10));
  if (lower.empty() || lower == "true" || lower == "false") return false;
  // In UTF-8, dashes and currency signs start with C2 or E2, and wide digits with EF.
  const auto first = static_cast<unsigned char>(lower.front());
  if ((first >= 'a' && first <= 'z') || contains("_[#%", lower.front()) ||
      (first > 0xc2 && first != 0xe2 && first != 0xef)) {
    return !is_datum(cell);
  }
  std::replace_if(lower.begin(), lower.end(), is_digit, '0');
  return lower == "0000-00-00";
}

std::optional<Row> Rows::next() {
  std::optional<std::string_view> line = text_.next_untrimmed();
  while (line && text_.line_number() < first_line_) line = text_.next_untrimmed();
  if (!line) return std::nullopt;
  const std::string_view whole = trim(*line), text = without_comment(whole);
  if (whole.empty()) return Row{Row::Kind::blanks, text, *line};
  if (text.size() < whole.size()) line = std::string_view(line->begin(), text.end());
  if (text.find_first_not_of(",;|\" \t") == none) return Row{Row::Kind::empty_cells, text, *line};
  const auto is_in_row = [&](char unit) { return contains(text, unit); };
  return Row{starts_like_comment(text) ? Row::Kind::signed_line : Row::Kind::cells,
             std::ranges::any_of(std::string_view("ijIJ"), is_in_row) ? closed_up(text) : text,
             *line};
}

std::string_view Rows::closed_up(std::string_view row) {
  row_.clear();
  for (std::size_t space = 0; (space = row.find(' ')) != none;) {
    const std::string_view gap = row.substr(space, 3);
    const bool is_sign = (gap == " + " || gap == " - ") && space > 0 && is_digit(row[space - 1]) &&
                         starts_with_imaginary(row.substr(space + 3));
    row_.append(row.substr(0, space)) += gap[is_sign ? 1 : 0];
    row.remove_prefix(space + (is_sign ? 3 : 1));
  }
  return row_.append(row);
}

std::optional<std::string_view> Cells::next_label() {
  const bool ends_at_tab = separator_ == Separator::blanks && contains(rest_, '\t') &&
                           is_label(Cells(*this).next().value()) && !rest_.starts_with('"');
  return next(ends_at_tab ? Separator::tab : separator_);
}

std::size_t Cells::closing_delimiter() const {
  return rest_.front() == '"' ? closing_quote(rest_) : std::min(rest_.find(')'), rest_.size());
}

void fail_empty_cell(const InputFile& file, Index line, Index col) {
  file.fail(line,
            fmt::format("the cell in column {} is empty, so a value is missing; write 0 for a zero",
                        col + 1));
}

bool is_labelled_row(const Row& row, Separator separator, Index labels, Index cols) {
  if (labels == 0) return false;
  Cells cells(row.text, separator);
  // Between spaces, a lone sign starts a comment.
  if (cells.next_label().value_or("").size() == 1 && row.text.substr(1).starts_with(' ') &&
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
  if (row.text.ends_with(static_cast<char>(separator))) ++count;
  if (separator == Separator::blanks) {
    count = std::max(count, std::ranges::count(row.untrimmed, '\t') + 1 - labels);
  }
  return last_value > 0 && last_value <= cols && cols <= count;
}

}  // namespace hotlu::formats
