#include "apps/formats/utf8_decoder.hpp"

#include <cerrno>
#include <cstdint>
#include <utility>

#include "hotlu/types.hpp"

namespace hotlu::formats {
namespace {

/// iconv must be told the encoding. Without a byte-order mark, the zero bytes of ASCII show it.
const char* wide_encoding_of(std::string_view head) {
  using namespace std::string_view_literals;
  std::string zeros;
  for (const char c : head.substr(0, 4)) zeros += c == 0 ? '0' : 'x';
  if (head.starts_with("\xff\xfe\0\0"sv) || zeros == "x000") return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv) || zeros == "000x") return "UTF-32BE";
  if (head.starts_with("\xff\xfe") || zeros == "x0x0") return "UTF-16LE";
  if (head.starts_with("\xfe\xff") || zeros == "0x0x") return "UTF-16BE";
  return nullptr;
}

}  // namespace

std::string Utf8Decoder::decode(std::string bytes) {
  if (!std::exchange(has_started_, true)) encoding_ = wide_encoding_of(bytes);
  if (encoding_ == nullptr) return bytes;
  if (!converter_) {
    const iconv_t converter = iconv_open("UTF-8", encoding_);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
      throw Error(Status::bad_input, std::string("this system's iconv lacks ") + encoding_);
    }
    converter_.reset(converter);
  }
  undecoded_ += bytes;
  std::string text(2 * undecoded_.size(), '\0');
  char *from = undecoded_.data(), *to = text.data();
  std::size_t left = undecoded_.size(), room = text.size();
  while (iconv(converter_.get(), &from, &left, &to, &room) == SIZE_MAX && errno == EILSEQ) {
    const std::size_t code_unit = std::string_view(encoding_).starts_with("UTF-16") ? 2 : 4;
    from += code_unit;
    left -= code_unit;
    is_damaged_ = true;
  }
  undecoded_.erase(0, undecoded_.size() - left);
  return text.erase(text.size() - room);
}

}  // namespace hotlu::formats
