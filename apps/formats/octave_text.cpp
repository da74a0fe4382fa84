// What Octave's `save` writes by default: variables as text, each under a header of comments.
#include <array>
#include <map>

#include "apps/formats/reader.hpp"
#include "apps/formats/table_line.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t max_variables = 100'000;

/// Splits a comment such as "# rows: 3" into its key and its value. Empty for other lines.
std::optional<std::pair<std::string, std::string_view>> field_in(std::string_view line) {
  if (!contains("#%", line.front())) return std::nullopt;
  const std::size_t colon = std::min(line.find(':'), line.size());
  return std::pair(lower_case(trim(line.substr(1, colon - 1))),
                   trim(line.substr(std::min(colon + 1, line.size()))));
}

enum class Kind { dense, diagonal, permutation, sparse, range, other };

Kind kind_of(std::string_view type) {
  if (type.ends_with("range")) return Kind::range;
  if (type.starts_with("sparse")) return Kind::sparse;
  if (type.ends_with("diagonal matrix")) return Kind::diagonal;
  if (type == "permutation matrix") return Kind::permutation;
  if (type.ends_with("matrix") || type.ends_with("scalar") || type == "bool") return Kind::dense;
  return Kind::other;
}

struct Variable {
  std::string type;
  Index rows = 1;
  Index cols = 1;
  Index dimensions = 0;  ///< 0 if the header gives rows and columns instead.
  Index length = 0;      ///< The entries of a sparse matrix, or the fields of a struct.
  bool permutes_columns = false;
  Index header_end = 0;           ///< The last line before the numbers.
  std::array<double, 3> range{};  ///< Base, limit and increment.
  bool awaits_sizes = false;      ///< The next line of data holds the dimensions or the range.

  /// How many of the following variables are cells or fields of this variable.
  double children() const {
    if (type == "cell") return static_cast<double>(rows) * static_cast<double>(cols);
    return kind_of(type) == Kind::other && !type.ends_with("string") ? static_cast<double>(length)
                                                                     : 0;
  }

  void take_field(TextReader& text, std::string_view key, std::string_view value) {
    const auto size = [&] { return text.whole(value, "the size", 0, max_whole_number); };
    if (key == "type" && type.empty()) {
      type = lower_case(value.substr(value.starts_with("global ") ? 7 : 0));
      header_end = text.line_number();
      awaits_sizes = kind_of(type) == Kind::range;
    }
    if (key == "rows" || key == "size") rows = size();
    if (key == "columns" || key == "size") cols = size();
    if (key == "nnz" || key == "length") length = size();
    if (key == "orient") permutes_columns = value == "c";
    if (key == "ndims") awaits_sizes = (dimensions = size()) > 0;
  }

  void take_sizes(TextReader& text, std::string_view line) {
    const auto size = [&] { return text.whole(take_word(line), "the size", 0, max_whole_number); };
    awaits_sizes = false;
    header_end = text.line_number();
    if (kind_of(type) != Kind::range) {
      rows = size();
      for (Index i = 1; i < dimensions; ++i) {
        if (__builtin_mul_overflow(cols, size(), &cols)) text.fail("is too large");
      }
      return;
    }
    for (double& number : range) number = text.real(take_word(line));
    const auto [base, limit, increment] = range;
    // Like Octave, allow for rounding in 0:0.1:0.3. With no increment, the limit is the count.
    const double steps = (limit - base) / increment;
    const double slack = 3 * std::numeric_limits<double>::epsilon() * std::max(steps + 1, 1.0);
    const double count = increment == 0 ? limit : std::floor(steps + slack) + 1;
    if (!(count <= max_whole_number)) text.fail("the length of the range is out of range");
    cols = static_cast<Index>(std::max(count, 0.0));
    length = 1;
  }
};

/// One pass over the headers. The fields of a struct are named as in Problem.A.
std::map<std::string, Variable> read_headers(const InputFile& file) {
  struct Parent {
    std::string prefix;
    double children_left;
  };
  TextReader text(file);
  std::map<std::string, Variable> variables;
  std::vector<Parent> parents;
  std::string name;
  Variable* current = nullptr;
  for (std::size_t count = 0; std::optional<std::string_view> line = text.next();) {
    const auto field = field_in(*line);
    if (field && field->first == "name") {
      if (++count > max_variables || field->second.size() > 256 || parents.size() > 64) {
        text.fail("the variables are too many, too deeply nested or have too long a name");
      }
      if (current && current->children() > 0) parents.push_back({name + '.', current->children()});
      while (!parents.empty() && parents.back().children_left-- == 0) parents.pop_back();
      name = (parents.empty() ? "" : parents.back().prefix).append(field->second);
      current = &(variables[name] = {});
    } else if (current && field) {
      current->take_field(text, field->first, field->second);
    } else if (current && current->awaits_sizes) {
      current->take_sizes(text, *line);
    } else if (current && text.is_packed()) {
      while (starts_like_number(take_word(*line))) text.credit(1);
    }
  }
  // The elements of a cell array are named <cell-element>.
  std::erase_if(variables, [](const auto& named) {
    return kind_of(named.second.type) == Kind::other || contains(named.first, '<');
  });
  return variables;
}

void scan(const InputFile& file, const Variable& variable, const EntrySink& sink) {
  TextReader text(file);
  // read_headers() has already checked these lines against the limit on unpacked data.
  while (text.line_number() < variable.header_end) {
    const std::optional<std::string_view> line = text.next();
    if (!line) break;
    text.credit(std::ssize(*line));
  }
  // The numbers may be spread over lines in any way, up to the next variable's name.
  std::string_view rest;
  const auto has_word = [&] {
    while ((rest = trim(rest)).empty()) {
      const std::optional<std::string_view> line = text.next();
      const auto field = line ? field_in(*line) : std::nullopt;
      if (!line || (field && field->first == "name")) return false;
      rest = starts_like_comment(*line) ? "" : without_comment(*line);
    }
    return true;
  };
  const auto word = [&] {
    if (!has_word()) text.fail("the variable is truncated: it has fewer numbers than it declares");
    return take_word(rest);
  };
  const auto index = [&](Index size) { return text.whole(word(), "the index", 1, size) - 1; };
  const auto put = [&, is_complex = contains(variable.type, "complex")](Index row, Index col) {
    const std::string_view cell = word();
    const std::size_t comma =
        is_complex && cell[0] == '(' && cell.back() == ')' ? cell.find(',') : npos;
    if (comma == npos) return sink(row, col, text.real(cell));
    sink(row, col,
         {text.real(cell.substr(1, comma - 1), cell),
          text.real(cell.substr(comma + 1, cell.size() - comma - 2), cell)});
  };

  const Index rows = variable.rows, cols = variable.cols, diagonal = std::min(rows, cols);
  const Kind kind = kind_of(variable.type);
  if (kind == Kind::dense) {
    const bool by_columns = variable.dimensions > 0 && variable.type.ends_with("matrix");
    for (Index i = 0; i < (by_columns ? cols : rows) && diagonal > 0; ++i) {
      for (Index j = 0; j < (by_columns ? rows : cols); ++j) by_columns ? put(j, i) : put(i, j);
    }
  } else if (kind == Kind::diagonal) {
    for (Index i = 0; i < diagonal; ++i) put(i, i);
  } else if (kind == Kind::permutation) {
    for (Index i = 0; i < diagonal; ++i) {
      variable.permutes_columns ? sink(index(diagonal), i, 1) : sink(i, index(diagonal), 1);
    }
  } else if (kind == Kind::sparse) {
    for (Index entry = 0; entry < variable.length; ++entry) {
      const Index row = index(rows);
      put(row, index(cols));
    }
  } else {
    if (variable.length != 1 || rows != 1) file.fail("the range is truncated");
    const auto [base, limit, increment] = variable.range;
    for (Index j = 0; j < cols; ++j) {
      const double value = base + static_cast<double>(j) * increment;
      const bool overshoots = increment > 0 ? value > limit : increment < 0 && value < limit;
      sink(0, j, overshoots ? limit : value);
    }
  }
  if (has_word()) text.fail("more numbers than the header of the variable declares");
}

/// A name and a type alone might be anyone's comments above dense text, so a size must follow.
bool has_octave_header(const InputFile& file) {
  TextReader text(file);
  bool has_name = false, has_type = false;
  for (int titles = 0; const std::optional<std::string_view> line = text.next();) {
    const auto field = field_in(*line);
    if (!field && (starts_like_number(*line) || ++titles > 4)) break;
    if (!field) continue;
    if (has_type && is_one_of(field->first, {"rows", "ndims", "nnz", "size", "elements"}))
      return true;
    if (has_name && field->first == "type") {
      const std::string type = lower_case(field->second);
      const bool has_no_size = type.ends_with("scalar") || type.ends_with("range") ||
                               type.ends_with("bool") || type == "function handle";
      if (has_no_size) return true;
      has_type = kind_of(type) != Kind::other || type == "cell" || type.ends_with("string") ||
                 type.ends_with("struct");
    }
    has_name = field->first == "name";
  }
  return false;
}

}  // namespace

std::optional<Container> open_octave_text(const InputFile& file) {
  if (!has_octave_header(file)) return std::nullopt;
  const std::map<std::string, Variable> variables = read_headers(file);
  std::vector<std::string> names;
  for (const auto& [name, variable] : variables) names.push_back(name);
  const auto open = [=](const std::string& name) -> std::optional<Reader> {
    if (!variables.contains(name)) return std::nullopt;
    const Variable& variable = variables.at(name);
    const InputFile part = file.part(name);
    if (variable.dimensions > 2) fail_dimensions(part, variable.dimensions);
    return Reader{part,
                  {variable.rows, variable.cols, contains(variable.type, "complex")},
                  std::bind_front(scan, part, variable)};
  };
  return Container{[names] { return names; }, open};
}

}  // namespace hotlu::formats
