#include "tests/support/records.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>

namespace hotlu::test {
namespace {

Value value_of(const nlohmann::json& json) {
  Value value{.is_null = json.is_null()};
  if (json.is_number()) value.as_number = json.get<double>();
  if (json.is_string()) value.as_text = json.get<std::string>();
  if (!json.is_structured()) return value;
  for (const auto& item : json.items()) {
    if (json.is_object()) value.keys.push_back(item.key());
    value.items.push_back(value_of(item.value()));
  }
  return value;
}

}  // namespace

bool Value::has(const std::string& key) const {
  return std::find(keys.begin(), keys.end(), key) != keys.end();
}

const Value& Value::operator[](const std::string& key) const {
  if (!has(key)) throw std::out_of_range("no field named " + key);
  return *(items.begin() + (std::find(keys.begin(), keys.end(), key) - keys.begin()));
}

double Value::number() const {
  if (!as_number) throw std::out_of_range("not a number");
  return *as_number;
}

const std::string& Value::text() const {
  if (!as_text) throw std::out_of_range("not a string");
  return *as_text;
}

Value parse_json(const std::string& text) { return value_of(nlohmann::json::parse(text)); }

std::vector<Value> parse_json_lines(const std::string& text) {
  std::vector<Value> values;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    values.push_back(parse_json(line));
  }
  return values;
}

std::vector<Value> events_named(const std::vector<Value>& events, const std::string& name) {
  std::vector<Value> named;
  std::copy_if(events.begin(), events.end(), std::back_inserter(named),
               [&](const Value& event) { return event["event"].text() == name; });
  return named;
}

}  // namespace hotlu::test
