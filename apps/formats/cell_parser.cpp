#include "apps/formats/cell_parser.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace hotlu::formats {
namespace {

constexpr std::size_t none = std::string_view::npos;

/// Where the imaginary part of a number such as 1e-3-2e+5 starts, or 0 if that is all of it.
std::size_t imaginary_start(std::string_view number) {
  for (std::size_t at = number.size(); at-- > 1;) {
    if (contains("+-", number[at]) && !contains("eEdD+", number[at - 1])) return at;
  }
  return 0;
}

bool may_group_thousands(std::string_view number, std::size_t mark) {
  const std::size_t first = number.find_first_not_of("+-");
  return mark > first && mark - first <= 3 && number[first] != '0' && number.size() == mark + 4 &&
         number.find_first_not_of("0123456789", mark + 1) == none;
}

}  // namespace

/// Julia writes 2.0im, and 2.0f0im in single precision.
Complex CellParser::read_julia(std::string_view cell) {
  std::string usual = lower_case(cell.substr(0, cell.size() - 1));
  std::replace(usual.begin(), usual.end(), 'f', 'e');
  return read_complex(usual, cell);
}

/// `number` ends in i or j.
Complex CellParser::read_complex(std::string_view number, std::string_view cell) {
  is_complex_ = true;
  const std::size_t split = imaginary_start(number);
  std::string_view imaginary = number.substr(split, number.size() - 1 - split);
  if (imaginary.starts_with("+-")) imaginary.remove_prefix(1);  // Old NumPy writes 1+-2j.
  return {split == 0 ? 0 : read_real(number.substr(0, split), cell), read_real(imaginary, cell)};
}

Complex CellParser::read(std::string_view cell) {
  const bool in_parentheses = cell.size() > 2 && cell.front() == '(' && cell.back() == ')';
  if (!in_parentheses && is_digit(cell.back())) return read_real(cell, cell);
  const std::string_view inside = in_parentheses ? trim(cell.substr(1, cell.size() - 2)) : cell;

  if (inside.size() > 1 && contains("ijIJ", inside.back())) return read_complex(inside, cell);
  if (cell.size() > 2 && lower_case(cell.substr(cell.size() - 2)) == "im") return read_julia(cell);
  // Fortran, C++ and Octave write (1.5,2). In a file with decimal commas it would be -1.5.
  if (in_parentheses && contains(inside, ',') && separator_ != Separator::semicolon) {
    return read_pair(inside, cell);
  }
  return read_real(cell, cell);
}

Complex CellParser::read_pair(std::string_view inside, std::string_view cell) {
  is_complex_ = true;
  const std::size_t comma = inside.find(',');
  if (pair_.line == 0) remember(pair_, cell);
  const std::string_view whole_part = inside.substr(0, inside.find('.', comma));
  const bool groups = is_digits(inside.substr(0, comma)) && may_group_thousands(whole_part, comma);
  // In 1.250,50 it is the point that groups thousands.
  const bool has_decimal_comma =
      inside.find_first_not_of("0123456789.") == comma && is_digits(inside.substr(comma + 1));
  pairs_may_group_thousands_ = pairs_may_group_thousands_ && groups;
  pairs_may_be_negative_ = pairs_may_be_negative_ && (groups || has_decimal_comma);
  return {text_.real(trim(inside.substr(0, comma)), cell),
          text_.real(trim(inside.substr(comma + 1)), cell)};
}

double CellParser::read_real(std::string_view number, std::string_view cell) {
  has_plain_reals_ = true;
  const std::size_t comma = number.find(',');
  if (comma == none) {
    if (const std::size_t point = number.find('.'); point != none && !points_are_decimal_) {
      if (point_.line == 0) remember(point_, number);
      points_are_decimal_ = !may_group_thousands(number, point);
    }
    return text_.real(number, cell);
  }
  with_point_ = number;
  with_point_[comma] = '.';
  if (comma_.line == 0) remember(comma_, number);
  commas_are_decimal_ = commas_are_decimal_ || !may_group_thousands(number, comma);
  return text_.real(with_point_, cell);
}

void CellParser::remember(Example& example, std::string_view number) const {
  example = {text_.line_number(), quote(number)};
}

void CellParser::require_clear_commas() const {
  if (comma_.line == 0) return;
  if (point_.line != 0) {
    file_.fail(comma_.line,
               fmt::format("{} has a comma, but {} in line {} has a point, which is ambiguous; "
                           "use one decimal mark and no thousands separators",
                           comma_.text, point_.text, point_.line));
  }
  if (!commas_are_decimal_ && separator_ != Separator::semicolon) {
    file_.fail(comma_.line, comma_.text +
                                " is ambiguous: the comma may mark decimals or thousands; use "
                                "decimal points and no thousands separators");
  }
}

void CellParser::conclude(Shape& shape) const {
  require_clear_commas();
  shape.is_complex = is_complex_;
  if (comma_.line != 0 || (separator_ == Separator::semicolon && point_.line == 0)) {
    shape.commas = Commas::mark_decimals;
  } else if (separator_ == Separator::comma) {
    shape.commas = Commas::separate_cells;
  }
  if (separator_ == Separator::semicolon && point_.line != 0 && !points_are_decimal_) {
    shape.warnings.push_back(fmt::format(
        "line {}: the point in {} was read as a decimal point, but between semicolons it may group "
        "thousands; if so, leave such points out, and if not, part the cells with commas",
        point_.line, point_.text));
  }
  if (pair_.line != 0 && pairs_may_be_negative_ &&
      (has_plain_reals_ || pairs_may_group_thousands_)) {
    shape.warnings.push_back(fmt::format(
        "line {}: {} was read as a complex number, but a spreadsheet writes a negative one so; "
        "write that with a minus sign, and a complex one as 1+2i",
        pair_.line, pair_.text));
  }
}

}  // namespace hotlu::formats
