// Words and numbers in a line of text. Nothing here depends on the locale.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <string_view>

#include "hotlu/types.hpp"

namespace hotlu::formats {

/// The largest size or index that a file may name. Whole numbers this large are exact in a double.
inline constexpr Index max_whole_number = 1'000'000'000'000'000;
inline constexpr std::size_t npos = std::string_view::npos;

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\v' || c == '\f'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool contains(std::string_view text, const auto& part) { return text.find(part) != npos; }

inline bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}
inline bool is_digits(std::string_view word) {
  return !word.empty() && word.find_first_not_of("0123456789") == npos;
}
inline bool is_integer(std::string_view word) {
  return is_digits(word.substr(word.starts_with('-') ? 1 : 0));
}
inline bool starts_like_number(std::string_view text) {
  return !text.empty() && contains("0123456789+-.(", text.front());
}

inline std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

/// Removes the first word from `text` and returns that word, which is empty if `text` is blank.
inline std::string_view take_word(std::string_view& text) {
  std::size_t start = 0;
  while (start < text.size() && is_blank(text[start])) ++start;
  std::size_t end = start;
  while (end < text.size() && !is_blank(text[end])) ++end;
  const std::string_view word(text.data() + start, end - start);
  text.remove_prefix(end);
  return word;
}

std::string lower_case(std::string_view text);

/// A user's text as a message shows it: cut short, and with only printable ASCII.
std::string printable(std::string_view text, std::size_t longest = 160);
/// Like printable(), but in quotes and shorter.
std::string quote(std::string_view text);

/// A decimal number as C or Fortran writes it. NaN and infinity count as numbers, and a number too
/// large for a double gives infinity.
std::optional<double> to_real(std::string_view word);

/// A number with a whole value, such as 12, +12 or 1.2D+01, of at most max_whole_number in size.
std::optional<Index> to_whole(std::string_view word);

}  // namespace hotlu::formats
