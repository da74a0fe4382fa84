// What Octave's `save` writes by default: variables as text, each under a header of comments.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>
#include <map>

#include "apps/formats/cells.hpp"
#include "apps/formats/container.hpp"
#include "apps/formats/text_reader.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t max_variables = 100'000;

/// A line such as "# rows: 3".
struct HeaderField {
  std::string word;
  std::string_view value;
};

/// Empty unless the line is a comment.
std::optional<HeaderField> keyword_in(std::string_view line) {
  if (!contains("#%", line.front())) return std::nullopt;
  const std::size_t colon = std::min(line.find(':'), line.size());
  return HeaderField{lower_case(trim(line.substr(1, colon - 1))),
                     trim(line.substr(std::min(colon + 1, line.size())))};
}

enum class ValueOrder { by_rows, by_columns, diagonal, permutation, sparse, range, other };

struct Variable {
  std::string type;
  Index rows = 1;
  Index cols = 1;
  Index dimensions = 0;  ///< 0 if the header gives rows and columns instead.
  Index length = 0;      ///< The entries of a sparse matrix, or the fields of a struct.
  bool permutes_columns = false;
  Index header_end = 0;           ///< The last line before its numbers.
  std::array<double, 3> range{};  ///< Base, limit and increment.

  ValueOrder order() const {
    if (type.ends_with("range")) return ValueOrder::range;
    if (type.starts_with("sparse")) return ValueOrder::sparse;
    if (type.ends_with("diagonal matrix")) return ValueOrder::diagonal;
    if (type == "permutation matrix") return ValueOrder::permutation;
    if (type.ends_with("matrix"))
      return dimensions > 0 ? ValueOrder::by_columns : ValueOrder::by_rows;
    return type.ends_with("scalar") || type == "bool" ? ValueOrder::by_rows : ValueOrder::other;
  }

  /// The variables that follow it and belong to it.
  double children() const {
    if (type == "cell") return static_cast<double>(rows) * static_cast<double>(cols);
    return order() == ValueOrder::other && !type.ends_with("string") ? static_cast<double>(length)
                                                                     : 0;
  }
};

/// Like Octave, this allows for rounding in a range such as 0:0.1:0.3.
Index range_length(const TextReader& text, const std::array<double, 3>& range) {
  const auto [base, limit, increment] = range;
  const double steps = (limit - base) / increment;
  const double length = increment == 0  // The limit is then the length.
                            ? limit
                            : std::floor(steps + 3 * std::numeric_limits<double>::epsilon() *
                                                     std::max(steps + 1, 1.0)) +
                                  1;
  if (!(length <= max_whole_number)) text.fail("the length of the range is out of range");
  return static_cast<Index>(std::max(length, 0.0));
}

/// One pass over the headers. The fields of a struct are named as in Problem.A.
class HeaderPass {
 public:
  explicit HeaderPass(const InputFile& file) : text_(file) {}

  std::map<std::string, Variable> run() {
    while (const std::optional<std::string_view> line = text_.next()) {
      const std::optional<HeaderField> keyword = keyword_in(*line);
      if (keyword && keyword->word == "name") {
        begin(keyword->value);
      } else if (current_ != nullptr && keyword) {
        take(*keyword);
      } else if (current_ != nullptr) {
        take_data(*line);
      }
    }
    return std::move(variables_);
  }

 private:
  struct Parent {
    std::string prefix;
    double children_left;
  };

  void begin(std::string_view name) {
    if (++count_ > max_variables || name.size() > 256 || parents_.size() > 64) {
      text_.fail("the variables are too many, too deeply nested or have too long a name");
    }
    if (current_ != nullptr && current_->children() > 0) {
      parents_.push_back({name_ + '.', current_->children()});
    }
    while (!parents_.empty() && parents_.back().children_left-- == 0) parents_.pop_back();
    name_ = (parents_.empty() ? "" : parents_.back().prefix).append(name);
    current_ = &(variables_[name_] = {});
    awaits_sizes_ = false;
  }

  Index size(std::string_view word) { return text_.whole(word, "the size", 0, max_whole_number); }

  void take(const HeaderField& keyword) {
    Variable& variable = *current_;
    const auto& [word, value] = keyword;
    if (word == "type" && variable.type.empty()) {
      variable.type = lower_case(value.substr(value.starts_with("global ") ? 7 : 0));
      variable.header_end = text_.line_number();
      awaits_sizes_ = variable.order() == ValueOrder::range;
    }
    if (word == "rows" || word == "size") variable.rows = size(value);
    if (word == "columns" || word == "size") variable.cols = size(value);
    if (word == "nnz" || word == "length") variable.length = size(value);
    if (word == "orient") variable.permutes_columns = value == "c";
    if (word == "ndims") awaits_sizes_ = (variable.dimensions = size(value)) > 0;
  }

  void take_data(std::string_view line) {
    Variable& variable = *current_;
    if (!std::exchange(awaits_sizes_, false)) {
      while (starts_like_number(take_word(line))) text_.credit(1);
      return;
    }
    variable.header_end = text_.line_number();
    if (variable.order() == ValueOrder::range) {
      for (double& number : variable.range) number = text_.real(take_word(line));
      variable.cols = range_length(text_, variable.range);
      variable.length = 1;
      return;
    }
    variable.rows = size(take_word(line));
    for (Index i = 1; i < variable.dimensions; ++i) {
      const Index factor = size(take_word(line));
      if (__builtin_mul_overflow(variable.cols, factor, &variable.cols)) text_.fail("is too large");
    }
  }

  TextReader text_;
  std::map<std::string, Variable> variables_;
  std::vector<Parent> parents_;
  std::string name_;
  Variable* current_ = nullptr;
  std::size_t count_ = 0;
  bool awaits_sizes_ = false;
};

/// The numbers of one variable, whatever lines they are on.
class Numbers {
 public:
  Numbers(const InputFile& file, Index header_end) : text_(file) {
    // The pass over the headers has checked the limit on unpacked data up to here.
    while (text_.line_number() < header_end) {
      const std::optional<std::string_view> line = text_.next();
      if (!line) break;
      text_.credit(std::ssize(*line));
    }
  }

  Index whole(Index least, Index most) { return text_.whole(word(), "the index", least, most); }

  Complex value(bool is_complex) {
    const std::string_view cell = word();
    const std::size_t comma = cell.find(',');
    if (!is_complex || !cell.starts_with('(') || !cell.ends_with(')') || comma == cell.npos) {
      return text_.real(cell);
    }
    return {text_.real(cell.substr(1, comma - 1), cell),
            text_.real(cell.substr(comma + 1, cell.size() - comma - 2), cell)};
  }

  void require_end() {
    if (next_word()) text_.fail("more numbers than the header of the variable declares");
  }

 private:
  std::optional<std::string_view> next_word() {
    while ((rest_ = trim(rest_)).empty()) {
      const std::optional<std::string_view> line = text_.next();
      const std::optional<HeaderField> keyword = line ? keyword_in(*line) : std::nullopt;
      if (!line || (keyword && keyword->word == "name")) return std::nullopt;
      rest_ = starts_like_comment(*line) ? "" : without_comment(*line);
    }
    return take_word(rest_);
  }

  std::string_view word() {
    const std::optional<std::string_view> word = next_word();
    if (!word) text_.fail("the variable is truncated: it has fewer numbers than it declares");
    return *word;
  }

  TextReader text_;
  std::string_view rest_;
};

class OctaveReader final : public StreamReader {
 public:
  OctaveReader(const SharedFile& file, const Variable& variable)
      : StreamReader(file, {variable.rows, variable.cols,
                            variable.type.find("complex") != std::string::npos}),
        variable_(variable) {}

  void scan(const EntrySink& sink) const override {
    Numbers numbers(file(), variable_.header_end);
    const Index rows = shape().rows, cols = shape().cols;
    const auto put = [&](Index row, Index col) {
      sink(row, col, numbers.value(shape().is_complex));
    };
    const ValueOrder order = variable_.order();
    if (order == ValueOrder::by_rows) {
      for (Index i = 0; i < rows && cols > 0; ++i) {
        for (Index j = 0; j < cols; ++j) put(i, j);
      }
    } else if (order == ValueOrder::by_columns) {
      for (Index j = 0; j < cols && rows > 0; ++j) {
        for (Index i = 0; i < rows; ++i) put(i, j);
      }
    } else if (order == ValueOrder::diagonal) {
      for (Index i = 0; i < std::min(rows, cols); ++i) put(i, i);
    } else if (order == ValueOrder::permutation) {
      for (Index i = 0; i < std::min(rows, cols); ++i) {
        const Index other = numbers.whole(1, std::min(rows, cols)) - 1;
        variable_.permutes_columns ? sink(other, i, 1) : sink(i, other, 1);
      }
    } else if (order == ValueOrder::sparse) {
      for (Index entry = 0; entry < variable_.length; ++entry) {
        const Index row = numbers.whole(1, rows);
        put(row - 1, numbers.whole(1, cols) - 1);
      }
    } else {
      scan_range(sink);
    }
    numbers.require_end();
  }

 private:
  void scan_range(const EntrySink& sink) const {
    if (variable_.length != 1 || shape().rows != 1) file().fail("the range is truncated");
    const auto [base, limit, increment] = variable_.range;
    for (Index j = 0; j < shape().cols; ++j) {
      const double value = base + static_cast<double>(j) * increment;
      const bool overshoots = increment > 0 ? value > limit : increment < 0 && value < limit;
      sink(0, j, overshoots ? limit : value);
    }
  }

  Variable variable_;
};

class OctaveFile final : public Container {
 public:
  explicit OctaveFile(SharedFile file)
      : file_(std::move(file)), variables_(HeaderPass(*file_).run()) {
    std::erase_if(variables_, [](const auto& named) {
      return named.second.order() == ValueOrder::other || contains(named.first, '<');  // Of a cell.
    });
  }

  std::vector<std::string> names() const override {
    std::vector<std::string> names;
    for (const auto& [name, variable] : variables_) names.push_back(name);
    return names;
  }

  std::unique_ptr<Reader> open(const std::string& name, Operand) const override {
    const auto found = variables_.find(name);
    if (found == variables_.end()) return nullptr;
    const SharedFile part = share(file_->part(name));
    if (const Index dimensions = found->second.dimensions; dimensions > 2) {
      part->fail(fmt::format("the array has {} dimensions; a matrix has 2", dimensions));
    }
    return std::make_unique<OctaveReader>(part, found->second);
  }

 private:
  SharedFile file_;
  std::map<std::string, Variable> variables_;
};

/// A name and a type alone might be anyone's comments above dense text.
bool has_octave_header(const InputFile& file) {
  constexpr std::array sizes = {"rows", "ndims", "nnz", "size", "elements"};
  TextReader text(file);
  bool has_name = false, has_type = false;
  int titles = 0;
  while (const std::optional<std::string_view> line = text.next()) {
    const std::optional<HeaderField> keyword = keyword_in(*line);
    if (!keyword && (starts_like_number(*line) || ++titles > 4)) break;
    if (!keyword) continue;
    if (has_type && std::ranges::count(sizes, keyword->word) > 0) return true;
    if (has_name && keyword->word == "type") {
      const Variable variable{lower_case(keyword->value)};
      const std::string& type = variable.type;
      if (type.ends_with("scalar") || type.ends_with("range") || type.ends_with("bool") ||
          type == "function handle") {
        return true;
      }
      has_type = variable.order() != ValueOrder::other || type == "cell" ||
                 type.ends_with("string") || type.ends_with("struct");
    }
    has_name = keyword->word == "name";
  }
  return false;
}

}  // namespace

std::unique_ptr<Container> open_octave_text(const SharedFile& file) {
  return has_octave_header(*file) ? std::make_unique<OctaveFile>(file) : nullptr;
}

}  // namespace hotlu::formats
