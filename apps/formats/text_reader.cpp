#include "apps/formats/text_reader.hpp"

#include <array>
#include <cmath>

namespace hotlu::formats {
namespace {

bool is_ascii(std::string_view text) {
  unsigned char all_bits = 0;
  for (const char c : text) all_bits |= static_cast<unsigned char>(c);
  return all_bits < 0x80;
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
    {"\xa0", " "},          // no-break space in Latin-1
}};

/// Whether a space between `before` and `after` groups thousands: 1 234 is not two numbers.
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
    const bool stays =
        found == lookalikes.end() || inside_character ||
        (found->plain == " " && groups_thousands(plain, line.substr(found->bytes.size())));
    plain += stays ? line.substr(0, 1) : found->plain;
    line.remove_prefix(stays ? 1 : found->bytes.size());
  }
  return plain;
}

}  // namespace

/// Drops the lines that were read and adds a piece of the file. False at the end of the file.
bool TextReader::refill() {
  std::string added = bytes_.read(1 << 16);
  const bool at_end = added.empty();
  added = decoder_.decode(std::move(added));
  if (decoder_.is_damaged || (at_end && !decoder_.undecoded.empty())) {
    file_.fail("is binary data or {} {} text", at_end ? "truncated" : "damaged",
               *decoder_.encoding);
  }
  if (after_carriage_return_ || contains(added, '\r')) {
    std::size_t kept = 0;
    for (const char c : added) {
      if (c != '\n' || !after_carriage_return_) added[kept++] = c == '\r' ? '\n' : c;
      after_carriage_return_ = c == '\r';
    }
    added.resize(kept);
  }
  if (const std::size_t zero = added.find('\0'); zero != npos) {
    line_number_ += 1 + std::count(added.data(), &added[zero], '\n');
    fail("binary data (a zero byte) where text was expected");
  }
  only_ascii_ = only_ascii_ && is_ascii(added);
  text_.erase(0, std::exchange(start_, 0)) += added;
  return !at_end;
}

std::optional<std::string_view> TextReader::next_untrimmed() {
  std::size_t end = std::string_view(text_).find('\n', start_);
  while (end == npos && text_.size() - start_ <= max_line_bytes) {
    const std::size_t searched = text_.size() - start_;
    if (!refill()) {
      if (text_.ends_with('\x1a')) text_.pop_back();  // The end-of-file mark of DOS.
      if (text_.empty()) return std::nullopt;
      text_ += '\n';
    }
    end = text_.find('\n', std::min(searched, text_.size() - 1));
  }
  ++line_number_;
  if (end - start_ > max_line_bytes) {
    fail("the line is longer than the limit of {} MiB", max_line_bytes >> 20);
  }
  const std::string_view line(text_.data() + start_, end - start_);
  start_ = end + 1;
  if (only_ascii_ || is_ascii(line)) return line;
  return plain_line_ = without_lookalikes(line);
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
    fail("{} is not a number{}", quote(word),
         contains(word, ',') ? "; write it with a decimal point and no commas" : "");
  }
  if (!std::isfinite(*value)) fail("{} is not finite in double precision", quote(word));
  bytes_.credit(1);
  return *value;
}

Index TextReader::whole(std::string_view word, std::string_view what, Index least, Index most) {
  const std::optional<Index> value = to_whole(word);
  bytes_.credit(1);
  if (value && *value >= least && *value <= most) return *value;
  if (word.empty()) fail("{} is missing", what);
  if (!to_real(word)) fail("{} is {}, not a number", what, quote(word));
  fail("{} is {}, out of range: it must be a whole number from {} to {}", what, quote(word), least,
       most);
}

}  // namespace hotlu::formats
