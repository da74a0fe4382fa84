// A line of dense text, and its cells.
#pragma once

#include "apps/formats/text_reader.hpp"

namespace hotlu::formats {

enum class Separator : char { blanks = ' ', tab = '\t', comma = ',', semicolon = ';', bar = '|' };

/// The separator that a row suggests. Never `tab`, which is only for names that may contain spaces.
Separator separator_of(std::string_view row);

/// Cuts off a comment that starts at a # or % after a blank. A # or % inside a cell stays, as in
/// the heading "u %,v", and so does a # or % at the start of the line.
std::string_view without_comment(std::string_view line);
/// Whether the text starts with # or %, other than a spreadsheet's error such as #N/A.
bool starts_like_comment(std::string_view text);

/// Whether a cell is a number, or a mark for a missing number such as NA.
bool is_datum(std::string_view cell);
/// Whether a cell is a name or a date, and not a malformed number such as $5.
bool is_label(std::string_view cell);

/// Quotes and parentheses hold a cell together, as in "1,5" and (1.0, 2.0). Quotes are taken off.
class Cells {
 public:
  /// `line` has no blanks at its ends.
  Cells(std::string_view line, Separator separator) : rest_(line), separator_(separator) {}

  std::optional<std::string_view> next() { return next(separator_); }
  /// Like next(), but in a line with tabs a name may contain spaces, and ends at a tab.
  std::optional<std::string_view> next_label();
  /// Whether the last cell was in quotes.
  bool was_quoted() const { return was_quoted_; }

 private:
  std::optional<std::string_view> next(Separator separator) {
    if (rest_.empty()) return std::nullopt;
    std::size_t end = rest_.front() == '"' || rest_.front() == '(' ? closing_delimiter() : 0;
    if (separator == Separator::blanks) {
      while (end < rest_.size() && !is_blank(rest_[end])) ++end;
    } else {
      end = std::min(rest_.find(static_cast<char>(separator), end), rest_.size());
    }
    std::string_view cell = trim(rest_.substr(0, end));
    rest_ = trim(rest_.substr(end == rest_.size() ? end : end + 1));
    was_quoted_ = cell.size() >= 2 && cell.front() == '"' && cell.back() == '"';
    return was_quoted_ ? trim(cell.substr(1, cell.size() - 2)) : cell;
  }

  std::size_t closing_delimiter() const;

  std::string_view rest_;
  Separator separator_;
  bool was_quoted_ = false;
};

using CellList = std::vector<std::string_view>;

struct TableLine {
  enum class Kind {
    cells,
    comment_like,  ///< Starts with # or %. Only the table tells a comment from a row with such a
                   ///< label.
    empty_cells,   ///< Such as ,,, or "".
    blanks         ///< A blank line, or a row of empty cells between tabs.
  };

  Kind kind = Kind::cells;
  std::string text;       ///< Without a trailing comment, and without blanks at either end.
  std::string untrimmed;  ///< Without a trailing comment.
  Index number = 0;

  /// Becomes the next line of `reader`. False at the end of the file.
  bool read(TextReader& reader);
  /// read() keeps a # or % that follows a name. This function cuts the line there after all, unless
  /// the line has the separator of `row` and no more fields than `row`.
  void cut_comment(const TableLine& row);

  std::size_t leading_tabs() const { return untrimmed.find_first_not_of('\t'); }
  /// Whether the first cell is empty, as pandas and R leave the cell above the labels.
  bool has_empty_corner() const;
  Separator separator() const;
  /// The cells, without empty cells at the end.
  CellList cells(Separator separator) const;
  /// The cells as a heading, whose names may contain spaces if tabs separate the names.
  CellList names(Separator separator) const;
  /// Everything between one `mark` and the next, even where that is empty.
  CellList fields(char mark) const;
  bool is_all_quoted() const;
  bool has_no_numbers() const;
  /// Whether a comment-like line has `labels` labels, and then `cols` values or empty cells.
  bool is_labelled_row(Separator separator, Index labels, Index cols) const;
};

/// `col` counts from 0.
[[noreturn]] inline void fail_empty_cell(const InputFile& file, Index line, Index col) {
  file.fail(line, "the cell in column {} is empty, so a value is missing; write 0 for a zero",
            col + 1);
}

}  // namespace hotlu::formats
