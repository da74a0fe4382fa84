// The first lines of dense text, which are kept in memory to tell its headings from its rows.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "apps/formats/cells.hpp"

namespace hotlu::formats {

struct TextLine {
  std::string text;
  std::string untrimmed;
  Index number = 0;

  std::size_t leading_tabs() const { return untrimmed.find_first_not_of('\t'); }
  /// pandas and R leave the cell above the labels empty.
  bool has_empty_corner() const;
  Separator separator() const;
  /// Without the empty ones at its end.
  std::vector<std::string_view> cells(Separator separator) const;
  /// Its cells as a heading, whose names may have spaces in them if tabs part them.
  std::vector<std::string_view> names(Separator separator) const;
  /// All that lies between one `mark` and the next, even if that is nothing.
  std::vector<std::string_view> fields(char mark) const;
  bool is_all_quoted() const;
  bool has_no_numbers() const;
};

struct FirstLines {
  /// Not empty. Lines that start with # or % are among them only if no other line has numbers.
  std::vector<TextLine> lines;
  /// The last line with such a sign above each of them, if nothing else lies between.
  std::vector<TextLine> signed_above;
  bool has_only_signed_rows = false;
};

/// Throws if there are none.
FirstLines first_lines(const InputFile& file, std::size_t count);

}  // namespace hotlu::formats
