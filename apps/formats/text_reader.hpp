// The lines of a text file, however it was saved. Every text format is read through this.
#pragma once

#include <iconv.h>

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/input_file.hpp"

namespace hotlu::formats {

/// Room for a row of a million complex numbers at full precision.
inline constexpr std::size_t max_line_bytes = std::size_t{64} << 20;

/// UTF-16 and UTF-32 become UTF-8. Other bytes pass as they are: all that the formats give a
/// meaning to is ASCII, so the code page of a comment does not matter.
class TextReader {
 public:
  /// Throws if the file is not text.
  explicit TextReader(const InputFile& file);

  /// The next line that is not blank, without blanks at its ends. Valid until the next call.
  std::optional<std::string_view> next();
  /// The same, but with all its blanks, which in a table may stand for empty cells.
  std::optional<std::string_view> next_untrimmed();
  /// That of the last line read, counted from 1.
  Index line_number() const { return line_number_; }
  /// Tells of numbers that are passed over unread, for the limit on unpacked data.
  void credit(Index numbers) { bytes_.credit(numbers); }

  /// The finite value of a word of this line. Throws if it has none.
  double real(std::string_view word) { return real(word, word); }
  /// The same for a number that was made from `word`, which is what messages show.
  double real(std::string_view number, std::string_view word);
  /// The value of `word`, which messages call `what`. Throws unless it is whole and in the range.
  Index whole(std::string_view word, std::string_view what, Index least, Index most);

  /// Throws Error (bad_input) for the last line read.
  [[noreturn]] void fail(std::string_view cause) const { file_.fail(line_number_, cause); }

 private:
  std::optional<std::string_view> next_raw();
  bool refill();
  void append(std::string_view bytes);
  void append_wide(std::string_view bytes);
  void unify_line_ends(std::size_t from);

  const InputFile& file_;
  ByteStream bytes_;
  const char* encoding_ = nullptr;  ///< Null, as is the decoder, unless it is UTF-16 or UTF-32.
  std::unique_ptr<void, int (*)(iconv_t)> decoder_{nullptr, iconv_close};
  std::string undecoded_;  ///< The start of a character that the next chunk ends.
  std::string chunk_;
  std::string text_;       ///< Decoded, with LF for every line end.
  std::size_t start_ = 0;  ///< Of the next line in text_.
  std::string plain_line_;
  Index line_number_ = 0;
  bool after_carriage_return_ = false;
  bool only_ascii_ = true;
};

}  // namespace hotlu::formats
