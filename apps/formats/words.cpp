#include "apps/formats/words.hpp"

#include <fmt/core.h>

#include <charconv>
#include <clocale>
#include <cmath>
#include <cstdlib>

namespace hotlu::formats {
namespace {

/// from_chars does not say whether a number was too large or too small.
double rounded_to_zero_or_infinity(std::string_view number) {
  static const locale_t c_locale = newlocale(LC_ALL_MASK, "C", nullptr);
  return strtod_l(std::string(number).c_str(), nullptr, c_locale);
}

/// Fortran writes 1.0D+00 and 1.0Q+00, and 1.0+100 where three digits leave no room for a letter.
std::optional<double> with_fortran_exponent(std::string_view mantissa, std::string_view exponent) {
  if (std::string_view("dDqQ").find(exponent.front()) != std::string_view::npos) {
    exponent.remove_prefix(1);
  } else if (exponent.size() != 4 || (exponent.front() != '+' && exponent.front() != '-') ||
             mantissa.find('.') == std::string_view::npos) {
    return std::nullopt;
  }
  if (exponent.find_first_not_of("+-0123456789") != std::string_view::npos ||
      mantissa.find_first_not_of("-.0123456789") != std::string_view::npos) {
    return std::nullopt;
  }
  return to_real(std::string(mantissa).append("e").append(exponent));
}

}  // namespace

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string printable(std::string_view text, std::size_t longest) {
  std::string shown;
  for (const char c : text.substr(0, longest)) {
    if (c >= ' ' && c <= '~') {
      shown += c;
    } else {
      shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    }
  }
  return text.size() > longest ? shown + "..." : shown;
}

std::string quote(std::string_view text) { return fmt::format("'{}'", printable(text, 48)); }

std::optional<double> to_real(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  if (word.empty()) return std::nullopt;
  double value = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error == std::errc::invalid_argument) return std::nullopt;
  const auto length = static_cast<std::size_t>(stop - word.data());
  if (length < word.size())
    return with_fortran_exponent(word.substr(0, length), word.substr(length));
  return error == std::errc() ? value : rounded_to_zero_or_infinity(word);
}

std::optional<Index> to_whole(std::string_view word) {
  Index whole = 0;
  const char* end = word.data() + word.size();
  const auto [stop, error] = std::from_chars(word.data(), end, whole);
  if (error == std::errc() && stop == end && whole >= 0 && whole <= max_whole_number) return whole;

  const std::optional<double> real = to_real(word);
  if (!real || *real != std::trunc(*real) || std::abs(*real) > max_whole_number)
    return std::nullopt;
  return static_cast<Index>(*real);
}

}  // namespace hotlu::formats
