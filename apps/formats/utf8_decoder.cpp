#include "apps/formats/utf8_decoder.hpp"

#include <cerrno>
#include <cstdint>

#include "hotlu/types.hpp"

namespace hotlu::formats {
namespace {

/// The encoding's name for iconv, from a byte-order mark or from the zero bytes of ASCII letters.
const char* wide_encoding_of(std::string_view head) {
  using namespace std::string_view_literals;
  std::string zeros;
  for (const char c : head.substr(0, 4)) zeros += c == 0 ? '0' : 'x';
  if (head.starts_with("\xff\xfe\0\0"sv) || zeros == "x000") return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv) || zeros == "000x") return "UTF-32BE";
  if (head.starts_with("\xff\xfe") || zeros == "x0x0") return "UTF-16LE";
  if (head.starts_with("\xfe\xff") || zeros == "0x0x") return "UTF-16BE";
  return "";
}

}  // namespace

std::string Utf8Decoder::decode(std::string bytes) {
  if (!encoding) encoding = wide_encoding_of(bytes);
  if (encoding->empty()) return bytes;
  if (!converter) {
    const iconv_t opened = iconv_open("UTF-8", encoding->c_str());
    if (reinterpret_cast<std::intptr_t>(opened) == -1) {
      throw Error(Status::bad_input, "this system's iconv lacks " + *encoding);
    }
    converter.reset(opened);
  }
  undecoded += bytes;
  std::string text(2 * undecoded.size(), '\0');
  char *from = undecoded.data(), *to = text.data();
  std::size_t left = undecoded.size(), room = text.size();
  while (iconv(converter.get(), &from, &left, &to, &room) == SIZE_MAX && errno == EILSEQ) {
    const std::size_t code_unit = encoding->starts_with("UTF-16") ? 2 : 4;
    from += code_unit;
    left -= code_unit;
    is_damaged = true;
  }
  undecoded.erase(0, undecoded.size() - left);
  return text.erase(text.size() - room);
}

}  // namespace hotlu::formats
