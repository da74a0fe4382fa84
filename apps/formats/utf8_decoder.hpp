// The one place where bytes become text.
#pragma once

#include <iconv.h>

#include <memory>
#include <string>

namespace hotlu::formats {

/// Converts UTF-16 and UTF-32 to UTF-8 with iconv. Other bytes pass unchanged: hotlu gives a
/// meaning only to ASCII, so the code page of a comment does not matter.
class Utf8Decoder {
 public:
  /// Takes the next piece of a file. The first piece tells the encoding. A byte-order mark stays.
  std::string decode(std::string bytes);

  /// Such as "UTF-16LE". Null if the bytes pass unchanged.
  const char* encoding() const { return encoding_; }
  /// Whether invalid bytes were left out.
  bool is_damaged() const { return is_damaged_; }
  bool ends_within_character() const { return !undecoded_.empty(); }

 private:
  const char* encoding_ = nullptr;
  std::unique_ptr<void, int (*)(iconv_t)> converter_{nullptr, iconv_close};
  std::string undecoded_;
  bool has_started_ = false;
  bool is_damaged_ = false;
};

}  // namespace hotlu::formats
