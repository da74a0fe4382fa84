// The report and the events of a job, as a user's script reads them.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace hotlu::test {

/// A JSON value. Asking for what it does not hold throws. This keeps the parser's templates, which
/// are slow to compile, out of the tests.
struct Value {
  std::optional<double> as_number;
  std::optional<std::string> as_text;
  std::vector<Value> items;       ///< Of an array or an object.
  std::vector<std::string> keys;  ///< Of an object.
  bool is_null = false;

  bool has(const std::string& key) const;
  const Value& operator[](const std::string& key) const;
  const Value& operator[](std::size_t index) const { return items.at(index); }
  double number() const;
  const std::string& text() const;
};

Value parse_json(const std::string& text);

/// One value for each whole line.
std::vector<Value> parse_json_lines(const std::string& text);

/// The events of one kind.
std::vector<Value> events_named(const std::vector<Value>& events, const std::string& name);

}  // namespace hotlu::test
