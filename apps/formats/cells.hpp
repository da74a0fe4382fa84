// The rows of dense text, and the cells of a row.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "apps/formats/text_reader.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {

enum class Separator : char { blanks = ' ', tab = '\t', comma = ',', semicolon = ';', bar = '|' };

/// What a row suggests. It is never `tab`, which is for names that may have spaces in them.
Separator separator_of(std::string_view row);

/// A comment starts at # or % after a blank, unless the sign is part of a cell, as in a heading
/// such as "u %,v". A line that starts with the sign is not judged here: see
/// Row::Kind::signed_line.
std::string_view without_comment(std::string_view line);
/// Whether the text starts with # or %, and not as a spreadsheet's #N/A does.
bool starts_like_comment(std::string_view text);

/// Whether a cell is a number, or stands where a number is missing.
bool is_datum(std::string_view cell);
/// Whether a cell is a name or a date, and not a number gone wrong, such as $5.
bool is_label(std::string_view cell);

struct Row {
  enum class Kind {
    cells,
    /// It starts with # or %. Only the table can tell a comment from a row with such a label.
    signed_line,
    empty_cells,  ///< Such as ,,, or "".
    blanks        ///< A blank line, or a row of empty cells between tabs.
  };

  Kind kind = Kind::cells;
  std::string_view text;       ///< Without a comment at its end, or blanks at either.
  std::string_view untrimmed;  ///< Without that comment.
};

/// Closes up a complex number that has spaces around its sign, as Julia's 1.0 + 2.0im does.
class Rows {
 public:
  /// Starts at the first row in or after this line.
  explicit Rows(const InputFile& file, Index first_line = 0)
      : text_(file), first_line_(first_line) {}

  /// Valid until the next call.
  std::optional<Row> next();
  TextReader& text() { return text_; }

 private:
  std::string_view closed_up(std::string_view row);

  TextReader text_;
  Index first_line_;
  std::string row_;
};

/// Quotes and parentheses hold a cell together, as in "1,5" and (1.0, 2.0). Quotes are taken off.
class Cells {
 public:
  /// `line` has no blanks at its ends.
  Cells(std::string_view line, Separator separator) : rest_(line), separator_(separator) {}

  std::optional<std::string_view> next() { return next(separator_); }
  /// The same, but where there are tabs, a name goes on to the next one.
  std::optional<std::string_view> next_label();
  /// Whether the last cell was.
  bool was_quoted() const { return was_quoted_; }

 private:
  std::optional<std::string_view> next(Separator separator) {
    if (rest_.empty()) return std::nullopt;
    const std::size_t end = cell_end(separator);
    std::string_view cell = trim(rest_.substr(0, end));
    rest_ = trim(rest_.substr(end == rest_.size() ? end : end + 1));
    was_quoted_ = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
    return was_quoted_ ? trim(cell.substr(1, cell.size() - 2)) : cell;
  }

  std::size_t cell_end(Separator separator) const {
    std::size_t end = rest_.front() == '"' || rest_.front() == '(' ? closing_delimiter() : 0;
    if (separator != Separator::blanks) {
      return std::min(rest_.find(static_cast<char>(separator), end), rest_.size());
    }
    while (end < rest_.size() && !is_blank(rest_[end])) ++end;
    return end;
  }

  std::size_t closing_delimiter() const;

  std::string_view rest_;
  Separator separator_;
  bool was_quoted_ = false;
};

/// `col` counts from 0.
[[noreturn]] void fail_empty_cell(const InputFile& file, Index line, Index col);

/// Whether a line that starts with # or % is so many labels and then a value, or an empty cell, for
/// each column.
bool is_labelled_row(const Row& row, Separator separator, Index labels, Index cols);

}  // namespace hotlu::formats
