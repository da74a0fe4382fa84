// The value of a cell of dense text: real or complex, with a decimal point or a decimal comma.
#pragma once

#include <string>
#include <string_view>

#include "apps/formats/cells.hpp"
#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// Parses all cells of one table, since what a comma means shows only in all of them together.
class CellParser {
 public:
  CellParser(const InputFile& file, TextReader& text, Separator separator)
      : file_(file), text_(text), separator_(separator) {}

  /// `cell` is in the last line that was read, and is not empty.
  Complex read(std::string_view cell);
  /// Tells `shape` what the cells have shown. Throws if their commas are ambiguous.
  void conclude(Shape& shape) const;

 private:
  /// A cell that is worth naming in a message.
  struct Example {
    Index line = 0;
    std::string text;
  };

  Complex read_julia(std::string_view cell);
  Complex read_complex(std::string_view number, std::string_view cell);
  Complex read_pair(std::string_view inside, std::string_view cell);
  double read_real(std::string_view number, std::string_view cell);
  void remember(Example& example, std::string_view number) const;
  void require_clear_commas() const;

  const InputFile& file_;
  TextReader& text_;
  Separator separator_;
  bool is_complex_ = false;
  Example point_, comma_, pair_;  ///< The first number with each, and the first such as (1,2).
  bool points_are_decimal_ = false;
  bool commas_are_decimal_ = false;
  bool has_plain_reals_ = false;
  /// Whether every pair might be an accountant's negative number, such as (1,5) or (1,250).
  bool pairs_may_be_negative_ = true;
  bool pairs_may_group_thousands_ = true;
  std::string with_point_;
};

}  // namespace hotlu::formats
