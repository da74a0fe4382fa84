// The one place where bytes become text.
#pragma once

#include <iconv.h>

#include <memory>
#include <optional>
#include <string>

namespace hotlu::formats {

/// Converts UTF-16 and UTF-32 to UTF-8 with iconv. Other bytes pass unchanged: hotlu gives a
/// meaning only to ASCII, so the code page of a comment does not matter.
struct Utf8Decoder {
  /// Takes the next piece of a file. The first piece tells the encoding. A byte-order mark stays.
  std::string decode(std::string bytes);

  std::optional<std::string> encoding;  ///< Such as "UTF-16LE", or "" if the bytes pass unchanged.
  std::string undecoded;                ///< The start of a character that the next piece must end.
  bool is_damaged = false;              ///< Invalid bytes were left out.
  std::unique_ptr<void, int (*)(iconv_t)> converter{nullptr, iconv_close};
};

}  // namespace hotlu::formats
