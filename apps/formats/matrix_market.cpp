// The Matrix Market exchange format (Boisvert, Pozo and Remington, NISTIR 5935), and its vectors.
#include <fmt/ranges.h>

#include "apps/formats/reader.hpp"
#include "apps/formats/text_reader.hpp"

namespace hotlu::formats {
namespace {

/// The values of these two types are in the order of the banner's words in read_header().
enum class Field { real, double_real, integer, unsigned_integer, complex, pattern };
enum class Symmetry { general, symmetric, skew_symmetric, hermitian };

struct Header {
  bool is_vector = false;
  bool is_array = false;  ///< The file lists every entry by columns, and no coordinates.
  Field field = Field::real;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0;
  Index cols = 1;
  Index entries = 0;  ///< Only a file of coordinates declares this.
};

/// How far down a banner is looked for below text that is not a comment.
constexpr Index max_title_lines = 10;

bool is_comment(std::string_view text) { return text.starts_with('%') || text.starts_with('#'); }

std::optional<std::string_view> next_data_line(TextReader& text) {
  std::optional<std::string_view> line = text.next();
  while (line && is_comment(*line)) line = text.next();
  return line;
}

void require_line_end(const TextReader& text, std::string_view rest, std::string_view after) {
  rest = trim(rest);
  if (!rest.empty() && !is_comment(rest)) text.fail("unexpected {} after {}", quote(rest), after);
}

/// The words after %%MatrixMarket, if that banner comes before the first line of numbers.
std::optional<std::string> find_banner(TextReader& text) {
  for (auto line = text.next(); line && !starts_like_number(*line); line = text.next()) {
    const std::string lower = lower_case(*line);
    std::string_view rest = lower;
    rest.remove_prefix(std::min(rest.find_first_not_of("% \t"), rest.size()));
    if (take_word(rest) == "matrixmarket") return std::string(rest);
    // Read as dense text, the lines after a damaged banner could pass for another matrix.
    const bool names_format =
        contains(lower, " matrix coordinate") || contains(lower, " matrix array");
    if (contains(lower, "%matrixmarket") || (lower.starts_with("%%") && names_format)) {
      text.fail("the banner must start with %%MatrixMarket, not {}", quote(take_word(*line)));
    }
    if (!is_comment(*line) && text.line_number() > max_title_lines) break;
  }
  return std::nullopt;
}

/// Leaves `text` before the first entry.
std::optional<Header> read_header(TextReader& text) {
  const std::optional<std::string> banner = find_banner(text);
  if (!banner) return std::nullopt;
  std::string_view rest = *banner;
  const auto take_choice = [&](const char* what, std::initializer_list<std::string_view> known) {
    const std::string_view word = take_word(rest);
    const auto* found = std::find(known.begin(), known.end(), word);
    if (found != known.end()) return static_cast<int>(found - known.begin());
    text.fail("the banner's {} is {}; it must be one of {}", what,
              word.empty() ? "missing" : quote(word), fmt::to_string(fmt::join(known, ", ")));
  };
  Header header;
  header.is_vector = take_choice("object", {"matrix", "vector"}) == 1;
  header.is_array = take_choice("format", {"coordinate", "array"}) == 1;
  header.field = Field{take_choice(
      "field", {"real", "double", "integer", "unsigned-integer", "complex", "pattern"})};
  if (!header.is_vector || !trim(rest).empty()) {
    header.symmetry =
        Symmetry{take_choice("symmetry", {"general", "symmetric", "skew-symmetric", "hermitian"})};
  }
  require_line_end(text, rest, "the banner");
  if (header.is_array && header.field == Field::pattern) {
    text.fail("a pattern needs the coordinate format, not array");
  }

  rest = next_data_line(text).value_or("");
  if (rest.empty()) text.fail("the file is truncated: it ends before the size line");
  const auto take_size = [&](const char* what) {
    return text.whole(take_word(rest), what, 0, max_whole_number);
  };
  header.rows = take_size("the number of rows");
  if (!header.is_vector) header.cols = take_size("the number of columns");
  if (!header.is_array) header.entries = take_size("the number of entries");
  require_line_end(text, rest, "the sizes that the banner calls for");
  if (header.symmetry != Symmetry::general && header.rows != header.cols) {
    text.fail("the banner declares a symmetry, but the matrix is {} x {}, not square", header.rows,
              header.cols);
  }
  return header;
}

/// The value that ends an entry's line.
Complex read_value(TextReader& text, Field field, std::string_view rest) {
  const auto take_real = [&](const char* what) {
    const std::string_view word = take_word(rest);
    if (word.empty()) text.fail("{} is missing", what);
    const double value = text.real(word);
    if ((field == Field::integer || field == Field::unsigned_integer) &&
        value != std::trunc(value)) {
      text.fail("{} is not an integer, as the banner declares", quote(word));
    }
    return value;
  };
  const Complex value{field == Field::pattern ? 1 : take_real("the value"),
                      field == Field::complex ? take_real("the imaginary part") : 0};
  if (!rest.empty()) require_line_end(text, rest, "the entry that the banner calls for");
  return value;
}

void read_entries(TextReader& text, const Header& header, const EntrySink& sink) {
  const bool is_general = header.symmetry == Symmetry::general;
  const bool is_skew = header.symmetry == Symmetry::skew_symmetric;
  const bool is_hermitian = header.symmetry == Symmetry::hermitian;
  bool has_lower = false, has_upper = false;
  const auto put = [&](Index row, Index col, Complex value) {
    sink(row, col, value);
    if (is_general) return;
    if (row == col) {
      if (is_skew && value != 0.0)
        text.fail("the diagonal of a skew-symmetric matrix must be zero");
      if (is_hermitian && value.imag() != 0)
        text.fail("the diagonal of a Hermitian matrix must be real");
      return;
    }
    // Either triangle will do, but with both, each pair could be meant once or twice.
    (row > col ? has_lower : has_upper) = true;
    if (has_lower && has_upper) {
      text.fail(
          "entries lie on both sides of the diagonal, which is ambiguous when the banner declares "
          "a symmetry; store one triangle, or declare the matrix general");
    }
    sink(col, row, is_skew ? -value : is_hermitian ? std::conj(value) : value);
  };

  for (Index entry = 0; entry < header.entries; ++entry) {
    std::optional<std::string_view> line = next_data_line(text);
    if (!line)
      text.fail("the file is truncated: it ends after {} of {} entries", entry, header.entries);
    const Index row = text.whole(take_word(*line), "the row index", 1, header.rows);
    const Index col =
        header.is_vector ? 1 : text.whole(take_word(*line), "the column index", 1, header.cols);
    put(row - 1, col - 1, read_value(text, header.field, *line));
  }
  for (Index col = 0; header.is_array && col < header.cols && header.rows > 0; ++col) {
    for (Index row = is_general ? 0 : is_skew ? col + 1 : col; row < header.rows; ++row) {
      const std::optional<std::string_view> line = next_data_line(text);
      if (!line) {
        text.fail("the file is truncated: it ends before row {}, column {} of the {} x {} entries",
                  row + 1, col + 1, header.rows, header.cols);
      }
      put(row, col, read_value(text, header.field, *line));
    }
  }
  if (next_data_line(text)) text.fail("more entries than the size line declares");
}

}  // namespace

std::optional<Reader> open_matrix_market(const InputFile& file) {
  TextReader start(file);
  const std::optional<Header> header = read_header(start);
  if (!header) return std::nullopt;
  const Shape shape{header->rows, header->cols, header->field == Field::complex, header->is_vector};
  return Reader{file, shape, [file, header](const EntrySink& sink) {
                  TextReader text(file);
                  read_header(text);
                  read_entries(text, *header, sink);
                }};
}

}  // namespace hotlu::formats
