#include "apps/formats/text_line.hpp"

#include <algorithm>
#include <span>
#include <utility>

namespace hotlu::formats {
namespace {

/// Whether a line that starts with # or % would make a row in a table of some width.
bool may_be_row(const TextLine& line) {
  const Separator separator = line.separator();
  const Index cols = std::ssize(line.cells(separator)) - 1;
  return is_labelled_row({.text = line.text}, separator, 1, cols);
}

/// After a name, # or % is taken to be in a cell. A row of the table may show that it is not.
void cut_comment(TextLine& line, const TextLine& row) {
  for (const char mark : {';', '|', '\t', ','}) {
    if (!contains(line.untrimmed, mark) || !contains(row.text, mark)) continue;
    if (line.fields(mark).size() <= row.fields(mark).size()) return;
    break;
  }
  for (std::size_t at = 1; at < line.text.size(); ++at) {
    const std::string_view text = line.text;
    if (!is_blank(text[at - 1]) || !starts_like_comment(text.substr(at)) ||
        std::ranges::count(text.substr(0, at), '"') % 2 != 0) {
      continue;
    }
    const std::size_t indent = line.untrimmed.find(text.front());
    line.text.resize(trim(text.substr(0, at)).size());
    line.untrimmed.resize(indent + line.text.size());
  }
}

}  // namespace

bool TextLine::has_empty_corner() const {
  return contains(",;|", text.front()) || (text.starts_with("\"\"") && !text.starts_with("\"\"\""));
}

Separator TextLine::separator() const {
  return contains(",;|", text.front()) ? Separator{text.front()} : separator_of(text);
}

std::vector<std::string_view> TextLine::cells(Separator separator) const {
  std::vector<std::string_view> all;
  Cells cells(text, separator);
  for (auto cell = cells.next_label(); cell; cell = cells.next()) all.push_back(*cell);
  while (!all.empty() && all.back().empty()) all.pop_back();
  if (all.empty()) all.emplace_back();
  return all;
}

std::vector<std::string_view> TextLine::names(Separator separator) const {
  const bool has_tabs = contains(text, '\t') || (leading_tabs() > 0 && !text.starts_with('"'));
  return cells(separator == Separator::blanks && has_tabs ? Separator::tab : separator);
}

std::vector<std::string_view> TextLine::fields(char mark) const {
  std::vector<std::string_view> all;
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

bool TextLine::is_all_quoted() const {
  Cells cells(text, separator());
  while (cells.next()) {
    if (!cells.was_quoted()) return false;
  }
  return true;
}

bool TextLine::has_no_numbers() const { return std::ranges::none_of(names(separator()), is_datum); }

FirstLines first_lines(const InputFile& file, std::size_t count) {
  FirstLines first;
  std::vector<TextLine> signed_rows;
  TextLine last_signed;
  Rows rows(file);
  for (std::optional<Row> row; first.lines.size() < count && (row = rows.next());) {
    if (row->kind != Row::Kind::cells && row->kind != Row::Kind::signed_line) continue;
    TextLine line{std::string(row->text), std::string(row->untrimmed), rows.text().line_number()};
    if (row->kind == Row::Kind::cells) {
      first.lines.push_back(std::move(line));
      first.signed_above.push_back(std::exchange(last_signed, {}));
      continue;
    }
    if (may_be_row(line)) {
      rows.text().credit(std::ssize(line.cells(line.separator())));
      if (signed_rows.size() < count) signed_rows.push_back(line);
    }
    last_signed = std::move(line);
  }

  const auto is_heading = [](const TextLine& line) {
    return line.has_no_numbers() || line.has_empty_corner() || line.leading_tabs() > 0;
  };
  if (!signed_rows.empty() && std::ranges::all_of(first.lines, is_heading) &&
      (first.lines.empty() || first.lines.back().number < signed_rows.front().number)) {
    first.lines.insert(first.lines.end(), signed_rows.begin(), signed_rows.end());
    first.signed_above.resize(first.lines.size());
    first.has_only_signed_rows = true;
  }
  if (first.lines.empty()) file.fail("the file is empty: it holds no numbers");
  for (TextLine& line : std::span(first.lines).first(first.lines.size() - 1)) {
    cut_comment(line, first.lines.back());
  }
  return first;
}

}  // namespace hotlu::formats
