#include "apps/formats/labels.hpp"

#include <fmt/core.h>

namespace hotlu::formats {
namespace {

enum class ColumnUse { numbers, labels, unclear };

/// For a first column that counts the rows, in a table of two or more columns.
ColumnUse judge_first_column(const TableHead& head, const FirstColumn& first, Operand operand,
                             const Shape& shape) {
  const bool has_heading = head.heading != Heading::none;
  if (first.alone_is_quoted() && (has_heading || shape.rows > 1)) return ColumnUse::labels;
  if (shape.rows < 2 || !operand.fits(shape.rows, shape.cols - 1)) return ColumnUse::numbers;
  const bool stands_out = first.counts_from_zero() || first.is_beside_some_fractions();
  if (operand.a == nullptr && !operand.has_any_shape) {  // A is square only without it.
    const bool is_likely = has_heading ? head.heading != Heading::full_and_alike
                                       : first.counts_from_zero() || (stands_out && shape.rows > 2);
    return is_likely ? ColumnUse::labels : ColumnUse::numbers;
  }
  // B fits either way, as does any factor of a product.
  if (operand.a != nullptr && shape.rows != operand.a->shape().rows) return ColumnUse::numbers;
  const bool may_be_chance = shape.rows == 2 && !first.is_beside_some_fractions();
  const ColumnUse as_in_a = operand.a != nullptr && operand.a->shape().has_row_labels
                                ? ColumnUse::labels
                            : may_be_chance ? ColumnUse::numbers
                                            : ColumnUse::unclear;
  switch (head.heading) {
    case Heading::one_short_of_r: return ColumnUse::labels;
    case Heading::one_short: return as_in_a;
    case Heading::full: return stands_out ? as_in_a : ColumnUse::numbers;
    case Heading::full_and_alike: return ColumnUse::numbers;
    case Heading::none: break;
  }
  if (as_in_a == ColumnUse::labels) return stands_out ? ColumnUse::labels : ColumnUse::numbers;
  const bool is_as_pandas_writes =
      first.counts_from_zero() &&
      (first.is_beside_fractions_only() || (shape.rows > 2 && !head.has_spaces_between_cells));
  return is_as_pandas_writes ? ColumnUse::unclear : ColumnUse::numbers;
}

/// For a first column that stays in the matrix: whether it looks enough like labels for a warning.
bool may_be_labels(const TableHead& head, const FirstColumn& first, Operand operand,
                   const Shape& shape) {
  if (!first.ascends() || shape.rows < 3 || head.heading == Heading::full_and_alike ||
      !operand.fits(shape.rows, shape.cols) || !operand.fits(shape.rows, shape.cols - 1)) {
    return false;
  }
  return first.is_beside_fractions_only() || first.counts_from_zero() ||
         (first.counts() && (first.is_beside_some_fractions() || head.heading != Heading::none));
}

/// True if the first row is taken off, or the file is to be refused for it.
bool judge_first_row(const TableHead& head, Operand operand, TableBody& body, Shape& shape) {
  if (head.is_numbered && !operand.fits(shape.rows, shape.cols) &&
      operand.fits(shape.rows - 1, shape.cols)) {
    body.top_line = ++body.first_line;
    --shape.rows;
    shape.ambiguity.clear();
    return true;
  }
  if (!operand.has_any_shape || (!head.is_numbered && !head.is_a_run)) return false;
  constexpr std::string_view remedy = "give --header if it is a heading, and --no-header if not";
  if (head.is_numbered && head.is_above_fractions && shape.cols > 1) {
    shape.ambiguity = fmt::format("line {}: the row counts the columns, which is ambiguous; {}",
                                  body.first_line, remedy);
    return true;
  }
  shape.warnings.push_back(
      fmt::format("line {}: {} was read as a row, but may number the columns; {}", body.first_line,
                  quote(head.first_row), remedy));
  return false;
}

void take_first_column(const TableHead& head, const FirstColumn& first, Operand operand,
                       TableBody& body, Shape& shape) {
  constexpr std::string_view remedy =
      "give --labels if it holds row labels, and --no-labels if not";
  const ColumnUse use =
      first.counts() ? judge_first_column(head, first, operand, shape) : ColumnUse::numbers;
  if (use == ColumnUse::labels) {
    body.label_columns = 1;
    body.cols = --shape.cols;
    body.has_signed_labels = false;  // As in the pass that counted the rows.
    shape.ambiguity.clear();
  } else if (use == ColumnUse::unclear && shape.ambiguity.empty()) {
    shape.ambiguity =
        fmt::format("line {}: the first column counts the rows, which is ambiguous; {}",
                    body.first_line, remedy);
  } else if (may_be_labels(head, first, operand, shape)) {
    shape.warnings.push_back(
        fmt::format("the first column was read as numbers, but may number the rows; {}", remedy));
  }
}

}  // namespace

void FirstColumn::check(Index row, Index col, std::string_view cell, bool was_quoted) {
  alone_is_quoted_ = alone_is_quoted_ && was_quoted == (col == 0);
  if (col > 0) {
    (is_integer(cell) ? some_integers_ : some_fractions_) = true;
    return;
  }
  if (row == 0) start_ = cell == "1" ? 1 : 0;
  counts_ = counts_ && cell == std::to_string(start_ + row);
  const Index value = is_digits(cell) ? to_whole(cell).value_or(-1) : -1;
  ascends_ = value > std::exchange(last_, value);
}

TableBody remove_numeric_labels(const TableHead& head, const FirstColumn& first, Operand operand,
                                Shape& shape) {
  TableBody body = head.body;
  if (!judge_first_row(head, operand, body, shape) && !operand.given.labels &&
      body.label_columns == 0 && shape.cols > 1) {
    take_first_column(head, first, operand, body, shape);
  }
  shape.has_row_labels = body.label_columns > 0;
  if (shape.has_row_labels) {
    shape.note += shape.note.empty() ? "the first column was read as row labels"
                                     : ", and the first column as row labels";
  }
  return body;
}

}  // namespace hotlu::formats
