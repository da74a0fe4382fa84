#include "apps/formats/text_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t chunk_bytes = 1 << 16;

bool is_ascii(std::string_view text) {
  unsigned char all_bits = 0;
  for (const char c : text) all_bits |= static_cast<unsigned char>(c);
  return all_bits < 0x80;
}

void append_utf8(std::string& text, char32_t code) {
  constexpr std::array<char32_t, 4> lead = {0x00, 0xc0, 0xe0, 0xf0};
  const std::size_t tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(lead[tail] | (code >> (6 * tail)));
  for (std::size_t i = tail; i-- > 0;) text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3f));
}

/// What editors and word processors leave in place of ASCII.
struct Lookalike {
  std::string_view bytes, plain;
};
constexpr std::array<Lookalike, 6> lookalikes = {{
    {"\xef\xbb\xbf", ""},   // byte-order mark
    {"\xe2\x80\x8b", ""},   // zero-width space
    {"\xe2\x88\x92", "-"},  // minus sign
    {"\xe2\x80\xaf", " "},  // narrow no-break space
    {"\xc2\xa0", " "},      // no-break space
    {"\xa0", " "},          // the same in Latin-1
}};

/// Whether the gap between these is that of 1 234, which must not become two numbers.
bool groups_thousands(std::string_view before, std::string_view after) {
  return !before.empty() && is_digit(before.back()) &&
         std::min(after.find_first_not_of("0123456789"), after.size()) == 3;
}

std::string without_lookalikes(std::string_view line) {
  std::string plain;
  while (!line.empty()) {
    const auto* found = std::find_if(lookalikes.begin(), lookalikes.end(),
                                     [&](const Lookalike& l) { return line.starts_with(l.bytes); });
    const bool inside_character = !plain.empty() && !is_ascii({&plain.back(), 1});
    if (found == lookalikes.end() || inside_character ||
        (found->plain == " " && groups_thousands(plain, line.substr(found->bytes.size())))) {
      plain += line.front();
      line.remove_prefix(1);
    } else {
      plain += found->plain;
      line.remove_prefix(found->bytes.size());
    }
  }
  return plain;
}

}  // namespace

/// With no byte-order mark, the zero bytes of the first ASCII characters tell.
TextReader::Encoding TextReader::encoding_of(std::string_view head) {
  std::string shape(head.substr(0, 4));
  std::replace_if(
      shape.begin(), shape.end(), [](char c) { return c != 0; }, 'x');
  if (head.starts_with("\xff\xfe\0\0"sv) || shape == "x\0\0\0"sv) return {4, false};
  if (head.starts_with("\0\0\xfe\xff"sv) || shape == "\0\0\0x"sv) return {4, true};
  if (head.starts_with("\xff\xfe") || shape == "x\0x\0"sv) return {2, false};
  if (head.starts_with("\xfe\xff") || shape == "\0x\0x"sv) return {2, true};
  return {1};
}

TextReader::TextReader(const InputFile& file)
    : file_(file), bytes_(file), chunk_(chunk_bytes, '\0') {
  refill();
}

void TextReader::append_wide(std::string_view bytes) {
  const std::size_t width = encoding_.unit_bytes;
  for (; bytes.size() >= width; bytes.remove_prefix(width)) {
    char32_t code = 0;
    for (std::size_t i = 0; i < width; ++i) {
      code =
          code << 8 | static_cast<unsigned char>(bytes[encoding_.big_endian ? i : width - 1 - i]);
    }
    const bool is_low = code >= 0xdc00 && code < 0xe000;
    if (high_surrogate_ != 0 && is_low) {
      code = 0x10000 + ((high_surrogate_ - 0xd800) << 10) + (code - 0xdc00);
    } else if (high_surrogate_ != 0 || is_low || code > 0x10ffff) {
      file_.fail(fmt::format("is binary data or damaged UTF-{} text", 8 * width));
    }
    high_surrogate_ = code >= 0xd800 && code < 0xdc00 ? code : 0;
    if (high_surrogate_ == 0) append_utf8(text_, code);
  }
  if (!bytes.empty()) file_.fail(fmt::format("is binary data or truncated UTF-{} text", 8 * width));
}

void TextReader::unify_line_ends(std::size_t from) {
  if (!after_carriage_return_ && text_.find('\r', from) == std::string::npos) return;
  std::size_t kept = from;
  for (const char c : std::string_view(text_).substr(from)) {
    if (c != '\n' || !after_carriage_return_) text_[kept++] = c == '\r' ? '\n' : c;
    after_carriage_return_ = c == '\r';
  }
  text_.resize(kept);
}

/// Drops the lines that were read and adds a chunk. False at the end of the file.
bool TextReader::refill() {
  text_.erase(0, start_);
  start_ = 0;
  const std::size_t old_size = text_.size();
  const std::string_view bytes(chunk_.data(), bytes_.read(chunk_));
  if (encoding_.unit_bytes == 0) encoding_ = encoding_of(bytes);
  if (encoding_.unit_bytes == 1) {
    text_ += bytes;
  } else {
    append_wide(bytes);
  }
  unify_line_ends(old_size);

  const std::string_view added = std::string_view(text_).substr(old_size);
  only_ascii_ = only_ascii_ && is_ascii(added);
  if (const std::size_t zero = added.find('\0'); zero != std::string_view::npos) {
    file_.fail(line_number_ + 1 + std::count(added.begin(), added.begin() + zero, '\n'),
               "binary data (a zero byte) where text was expected");
  }
  return !bytes.empty();
}

std::optional<std::string_view> TextReader::next_raw() {
  std::size_t end = std::string_view(text_).find('\n', start_);
  while (end == std::string::npos && text_.size() - start_ <= max_line_bytes) {
    const std::size_t searched = text_.size() - start_;
    if (!refill()) {
      if (text_.ends_with('\x1a')) text_.pop_back();  // The end-of-file mark of DOS.
      if (text_.empty()) return std::nullopt;
      text_ += '\n';
      end = text_.size() - 1;
    } else {
      end = text_.find('\n', searched);
    }
  }
  ++line_number_;
  if (end - start_ > max_line_bytes) {
    fail(fmt::format("the line is longer than the limit of {} MiB", max_line_bytes >> 20));
  }
  const std::string_view line(text_.data() + start_, end - start_);
  start_ = end + 1;
  return line;
}

std::optional<std::string_view> TextReader::next_untrimmed() {
  const std::optional<std::string_view> line = next_raw();
  if (!line || only_ascii_ || is_ascii(*line)) return line;
  return plain_line_ = without_lookalikes(*line);
}

std::optional<std::string_view> TextReader::next() {
  while (const std::optional<std::string_view> line = next_untrimmed()) {
    if (!trim(*line).empty()) return trim(*line);
  }
  return std::nullopt;
}

double TextReader::real(std::string_view number, std::string_view word) {
  const std::optional<double> value = to_real(number);
  if (!value) {
    const bool has_comma = word.find(',') != std::string_view::npos;
    fail(quote(word) + " is not a number" +
         (has_comma ? "; write it with a decimal point and no commas" : ""));
  }
  if (!std::isfinite(*value)) fail(quote(word) + " is not finite in double precision");
  bytes_.credit(1);
  return *value;
}

Index TextReader::whole(std::string_view word, std::string_view what, Index least, Index most) {
  const std::optional<Index> value = to_whole(word);
  if (!value || *value < least || *value > most) {
    if (word.empty()) fail(fmt::format("{} is missing", what));
    if (!value && !to_real(word)) fail(fmt::format("{} is {}, not a number", what, quote(word)));
    fail(fmt::format("{} is {}, out of range: it must be a whole number from {} to {}", what,
                     quote(word), least, most));
  }
  bytes_.credit(1);
  return *value;
}

}  // namespace hotlu::formats
