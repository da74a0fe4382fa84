#include "apps/formats/text_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <cstdint>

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

/// The name that iconv has for UTF-16 or UTF-32, or null for any other text. With no byte-order
/// mark, the zero bytes of the first ASCII characters tell.
const char* wide_encoding_of(std::string_view head) {
  std::string shape(head.substr(0, 4));
  std::replace_if(
      shape.begin(), shape.end(), [](char c) { return c != 0; }, 'x');
  if (head.starts_with("\xff\xfe\0\0"sv) || shape == "x\0\0\0"sv) return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv) || shape == "\0\0\0x"sv) return "UTF-32BE";
  if (head.starts_with("\xff\xfe") || shape == "x\0x\0"sv) return "UTF-16LE";
  if (head.starts_with("\xfe\xff") || shape == "\0x\0x"sv) return "UTF-16BE";
  return nullptr;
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

TextReader::TextReader(const InputFile& file)
    : file_(file), bytes_(file), chunk_(chunk_bytes, '\0') {
  const std::string_view head(chunk_.data(), bytes_.read(chunk_));
  encoding_ = wide_encoding_of(head);
  if (encoding_ != nullptr) {
    const iconv_t decoder = iconv_open("UTF-8", encoding_);
    if (reinterpret_cast<std::intptr_t>(decoder) == -1) {
      file.fail(fmt::format("cannot decode {}: {}", encoding_, last_error()));
    }
    decoder_.reset(decoder);
  }
  append(head);
}

/// No bytes stand for the end of the file.
void TextReader::append_wide(std::string_view bytes) {
  undecoded_ += bytes;
  std::string utf8(2 * undecoded_.size(), '\0');
  char *from = undecoded_.data(), *to = utf8.data();
  std::size_t left = undecoded_.size(), room = utf8.size();
  // EINVAL means that the bytes end within a character.
  if (iconv(decoder_.get(), &from, &left, &to, &room) != 0 && (errno != EINVAL || bytes.empty())) {
    file_.fail(fmt::format("is binary data or {} {} text", bytes.empty() ? "truncated" : "damaged",
                           encoding_));
  }
  text_.append(utf8.data(), to);
  undecoded_.erase(0, undecoded_.size() - left);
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
  const std::string_view bytes(chunk_.data(), bytes_.read(chunk_));
  append(bytes);
  return !bytes.empty();
}

void TextReader::append(std::string_view bytes) {
  const std::size_t old_size = text_.size();
  if (decoder_) {
    append_wide(bytes);
  } else {
    text_ += bytes;
  }
  unify_line_ends(old_size);

  const std::string_view added = std::string_view(text_).substr(old_size);
  only_ascii_ = only_ascii_ && is_ascii(added);
  if (const std::size_t zero = added.find('\0'); zero != std::string_view::npos) {
    file_.fail(line_number_ + 1 + std::count(added.begin(), added.begin() + zero, '\n'),
               "binary data (a zero byte) where text was expected");
  }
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
