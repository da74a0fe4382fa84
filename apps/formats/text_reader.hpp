// The lines of a text file, however the file was saved. Every text format is read through this.
#pragma once

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/utf8_decoder.hpp"

namespace hotlu::formats {

/// Room for a row of a million complex numbers at full precision.
inline constexpr std::size_t max_line_bytes = std::size_t{64} << 20;

class TextReader {
 public:
  /// Throws if the file is not text.
  explicit TextReader(const InputFile& file) : file_(file), bytes_(file) { refill(); }

  /// The next line that is not blank, without blanks at its ends. Valid until the next call.
  std::optional<std::string_view> next();
  /// The next line with all its blanks, which in a table may stand for empty cells.
  std::optional<std::string_view> next_untrimmed();
  /// The number of the last line read, counted from 1.
  Index line_number() const { return line_number_; }
  bool is_packed() const { return bytes_.is_packed(); }
  /// Counts numbers that are passed over unparsed towards the limit on unpacked data.
  void credit(Index numbers) { bytes_.credit(numbers); }

  /// The value of `word`. Throws unless `word` is a finite number.
  double real(std::string_view word) { return real(word, word); }
  /// The value of a `number` that was cut from `word`. Messages show `word`.
  double real(std::string_view number, std::string_view word);
  /// The value of `word`, which messages call `what`. Throws unless it is whole and in the range.
  Index whole(std::string_view word, std::string_view what, Index least, Index most);

  /// Throws Error (bad_input) for the last line read.
  [[noreturn]] void fail(std::string_view cause) const { file_.fail(line_number_, "{}", cause); }
  template <class... Args>
  [[noreturn]] void fail(fmt::format_string<const Args&...> cause, const Args&... args) const {
    fail(fmt::format(cause, args...));
  }

 private:
  bool refill();

  InputFile file_;
  ByteStream bytes_;
  Utf8Decoder decoder_;
  std::string text_;       ///< Decoded, with LF for every line end.
  std::size_t start_ = 0;  ///< Where the next line starts in text_.
  std::string plain_line_;
  Index line_number_ = 0;
  bool after_carriage_return_ = false;
  bool only_ascii_ = true;
};

}  // namespace hotlu::formats
