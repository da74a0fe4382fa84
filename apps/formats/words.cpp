#include "apps/formats/words.hpp"

#include <fmt/core.h>

#include <charconv>
#include <clocale>
#include <cmath>
#include <cstdlib>

namespace hotlu::formats {
namespace {

/// Fortran writes 1.0D+00 and 1.0Q+00, and 1.0+100 where three digits leave no room for a letter.
std::optional<double> with_fortran_exponent(std::string_view mantissa, std::string_view exponent) {
  const bool has_letter = contains("dDqQ", exponent.front());
  const bool is_bare =
      exponent.size() == 4 && contains("+-", exponent[0]) && contains(mantissa, '.');
  if (has_letter) exponent.remove_prefix(1);
  if (!(has_letter || is_bare) || exponent.find_first_not_of("+-0123456789") != npos ||
      mantissa.find_first_not_of("-.0123456789") != npos) {
    return std::nullopt;
  }
  return to_real(std::string(mantissa).append("e").append(exponent));
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string printable(std::string_view text, std::size_t longest) {
  std::string shown;
  for (const char c : text.substr(0, longest)) {
    shown += c >= ' ' && c <= '~' ? std::string{c} : fmt::format("\\x{:02x}", c & 0xff);
  }
  return text.size() > longest ? shown + "..." : shown;
}

std::string quote(std::string_view text) { return fmt::format("'{}'", printable(text, 48)); }

std::optional<double> to_real(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  double value = 0;
  const auto [stop, error] = std::from_chars(word.begin(), word.end(), value);
  if (error == std::errc::invalid_argument) return std::nullopt;
  if (stop != word.end()) return with_fortran_exponent({word.begin(), stop}, {stop, word.end()});
  if (error == std::errc()) return value;
  // from_chars does not say whether a number was too large or too small, but strtod does.
  static const locale_t c_locale = newlocale(LC_ALL_MASK, "C", nullptr);
  return strtod_l(std::string(word).c_str(), nullptr, c_locale);
}

std::optional<Index> to_whole(std::string_view word) {
  Index whole = 0;
  const auto [stop, error] = std::from_chars(word.begin(), word.end(), whole);
  if (error == std::errc() && stop == word.end() && whole >= 0 && whole <= max_whole_number) {
    return whole;
  }
  const std::optional<double> real = to_real(word);
  if (!real || *real != std::trunc(*real) || std::abs(*real) > max_whole_number) return {};
  return static_cast<Index>(*real);
}

}  // namespace hotlu::formats
