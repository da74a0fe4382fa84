// The Matrix Market exchange format (Boisvert, Pozo and Remington, NISTIR 5935), and its vectors.
#include <fmt/core.h>

#include <array>
#include <cmath>

#include "apps/formats/reader.hpp"
#include "apps/formats/text_reader.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

enum class Object { matrix, vector };
enum class Storage { coordinate, array };
enum class Field { real, integer, complex, pattern };
enum class Symmetry { general, symmetric, skew_symmetric, hermitian };

struct Header {
  Object object = Object::matrix;
  Storage storage = Storage::coordinate;
  Field field = Field::real;
  Symmetry symmetry = Symmetry::general;
  Index rows = 0;
  Index cols = 1;
  Index entries = 0;  ///< Of Storage::coordinate.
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
  if (!rest.empty() && !is_comment(rest)) {
    text.fail(fmt::format("unexpected {} after {}", quote(rest), after));
  }
}

/// Read as dense text, what follows a damaged banner could pass for another matrix.
bool resembles_banner(std::string_view lower) {
  const auto has = [&](std::string_view text) {
    return lower.find(text) != std::string_view::npos;
  };
  return has("%matrixmarket") ||
         (lower.starts_with("%%") && (has(" matrix coordinate") || has(" matrix array")));
}

/// The words after %%MatrixMarket, if that comes before the first line of numbers.
std::optional<std::string> find_banner(TextReader& text) {
  for (auto line = text.next(); line && !starts_like_number(*line); line = text.next()) {
    const std::string lower = lower_case(*line);
    std::string_view rest = lower;
    rest.remove_prefix(std::min(rest.find_first_not_of("% \t"), rest.size()));
    if (take_word(rest) == "matrixmarket") return std::string(rest);
    if (resembles_banner(lower)) {
      text.fail("the banner must start with %%MatrixMarket, not " + quote(take_word(*line)));
    }
    if (!is_comment(*line) && text.line_number() > max_title_lines) break;
  }
  return std::nullopt;
}

template <class Value>
struct BannerWord {
  std::string_view word;
  Value value;
};

template <class Value>
Value take_keyword(const TextReader& text, std::string_view& banner, std::string_view what,
                   std::initializer_list<BannerWord<Value>> keywords) {
  const std::string_view word = take_word(banner);
  std::string known;
  for (const BannerWord<Value>& keyword : keywords) {
    if (keyword.word == word) return keyword.value;
    known.append(known.empty() ? "" : ", ").append(keyword.word);
  }
  text.fail(fmt::format("the banner's {} is {}; it must be one of {}", what,
                        word.empty() ? "missing" : quote(word), known));
}

Header parse_banner(const TextReader& text, std::string_view banner) {
  Header header;
  header.object = take_keyword<Object>(text, banner, "object",
                                       {{"matrix", Object::matrix}, {"vector", Object::vector}});
  header.storage = take_keyword<Storage>(
      text, banner, "format", {{"coordinate", Storage::coordinate}, {"array", Storage::array}});
  header.field = take_keyword<Field>(text, banner, "field",
                                     {{"real", Field::real},
                                      {"double", Field::real},
                                      {"integer", Field::integer},
                                      {"unsigned-integer", Field::integer},
                                      {"complex", Field::complex},
                                      {"pattern", Field::pattern}});
  if (header.object == Object::matrix || !trim(banner).empty()) {
    header.symmetry = take_keyword<Symmetry>(text, banner, "symmetry",
                                             {{"general", Symmetry::general},
                                              {"symmetric", Symmetry::symmetric},
                                              {"skew-symmetric", Symmetry::skew_symmetric},
                                              {"hermitian", Symmetry::hermitian}});
  }
  require_line_end(text, banner, "the banner");
  if (header.storage == Storage::array && header.field == Field::pattern) {
    text.fail("a pattern needs the coordinate format, not array");
  }
  return header;
}

/// Leaves `text` before the first entry.
std::optional<Header> read_header(TextReader& text) {
  const std::optional<std::string> banner = find_banner(text);
  if (!banner) return std::nullopt;
  Header header = parse_banner(text, *banner);

  std::optional<std::string_view> sizes = next_data_line(text);
  if (!sizes) text.fail("the file is truncated: it ends before the size line");
  const auto take_size = [&](std::string_view what) {
    return text.whole(take_word(*sizes), what, 0, max_whole_number);
  };
  header.rows = take_size("the number of rows");
  if (header.object == Object::matrix) header.cols = take_size("the number of columns");
  if (header.storage == Storage::coordinate) header.entries = take_size("the number of entries");
  require_line_end(text, *sizes, "the sizes that the banner calls for");
  if (header.symmetry != Symmetry::general && header.rows != header.cols) {
    text.fail(fmt::format("the banner declares a symmetry, but the matrix is {} x {}, not square",
                          header.rows, header.cols));
  }
  return header;
}

/// One pass over the entries.
class EntryParser {
 public:
  EntryParser(TextReader& text, const Header& header, const EntrySink& sink)
      : text_(text), header_(header), sink_(sink) {}

  void run() {
    if (header_.storage == Storage::coordinate) {
      read_coordinates();
    } else {
      read_array();
    }
    if (next_data_line(text_)) text_.fail("more entries than the size line declares");
  }

 private:
  void read_coordinates() {
    for (Index entry = 0; entry < header_.entries; ++entry) {
      std::optional<std::string_view> line = next_data_line(text_);
      if (!line) {
        text_.fail(fmt::format("the file is truncated: it ends after {} of {} entries", entry,
                               header_.entries));
      }
      const Index row = text_.whole(take_word(*line), "the row index", 1, header_.rows);
      const Index col = header_.object == Object::vector
                            ? 1
                            : text_.whole(take_word(*line), "the column index", 1, header_.cols);
      put(row - 1, col - 1, read_value(*line));
    }
  }

  void read_array() {
    for (Index col = 0; col < header_.cols && header_.rows > 0; ++col) {
      for (Index row = first_stored_row(col); row < header_.rows; ++row) {
        const std::optional<std::string_view> line = next_data_line(text_);
        if (!line) {
          text_.fail(fmt::format(
              "the file is truncated: it ends before row {}, column {} of the {} x {} entries",
              row + 1, col + 1, header_.rows, header_.cols));
        }
        put(row, col, read_value(*line));
      }
    }
  }

  Index first_stored_row(Index col) const {
    if (header_.symmetry == Symmetry::general) return 0;
    return header_.symmetry == Symmetry::skew_symmetric ? col + 1 : col;
  }

  double take_real(std::string_view& line, std::string_view what) {
    const std::string_view word = take_word(line);
    if (word.empty()) text_.fail(fmt::format("{} is missing", what));
    const double value = text_.real(word);
    if (header_.field == Field::integer && value != std::trunc(value)) {
      text_.fail(quote(word) + " is not an integer, as the banner declares");
    }
    return value;
  }

  Complex read_value(std::string_view line) {
    Complex value = 1;
    if (header_.field != Field::pattern) value.real(take_real(line, "the value"));
    if (header_.field == Field::complex) value.imag(take_real(line, "the imaginary part"));
    if (!line.empty()) require_line_end(text_, line, "the entry that the banner calls for");
    return value;
  }

  void put(Index row, Index col, Complex value) {
    sink_(row, col, value);
    if (header_.symmetry == Symmetry::general) return;
    if (row == col) return check_diagonal(value);
    // Either triangle will do, but with both, each pair could be meant once or twice.
    triangle_seen_[row > col ? 0 : 1] = true;
    if (triangle_seen_[0] && triangle_seen_[1]) {
      text_.fail(
          "entries lie on both sides of the diagonal, which is ambiguous when the banner declares "
          "a symmetry; store one triangle, or declare the matrix general");
    }
    if (header_.symmetry == Symmetry::skew_symmetric) value = -value;
    if (header_.symmetry == Symmetry::hermitian) value = std::conj(value);
    sink_(col, row, value);
  }

  void check_diagonal(Complex value) const {
    if (header_.symmetry == Symmetry::skew_symmetric && value != 0.0) {
      text_.fail("the diagonal of a skew-symmetric matrix must be zero");
    }
    if (header_.symmetry == Symmetry::hermitian && value.imag() != 0) {
      text_.fail("the diagonal of a Hermitian matrix must be real");
    }
  }

  TextReader& text_;
  const Header& header_;
  const EntrySink& sink_;
  std::array<bool, 2> triangle_seen_{};
};

class MatrixMarketReader final : public StreamReader {
 public:
  MatrixMarketReader(const SharedFile& file, const Header& header)
      : StreamReader(file, {header.rows, header.cols, header.field == Field::complex,
                            header.object == Object::vector}),
        header_(header) {}

  void scan(const EntrySink& sink) const override {
    TextReader text(file());
    read_header(text);
    EntryParser(text, header_, sink).run();
  }

 private:
  Header header_;
};

}  // namespace

std::unique_ptr<Reader> open_matrix_market(const SharedFile& file) {
  TextReader text(*file);
  const std::optional<Header> header = read_header(text);
  return header ? std::make_unique<MatrixMarketReader>(file, *header) : nullptr;
}

}  // namespace hotlu::formats
