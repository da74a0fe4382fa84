// Sets variables in the test's own environment, for the length of a scope.
#pragma once

#include <cstdlib>
#include <optional>

#include "tests/support/process.hpp"

namespace hotlu::test {

class Variables {
 public:
  explicit Variables(const Environment& settings) {
    for (const auto& [name, value] : settings) {
      const char* old = std::getenv(name.c_str());
      before_[name] = old != nullptr ? std::optional<std::string>(old) : std::nullopt;
      setenv(name.c_str(), value.c_str(), 1);
    }
  }
  ~Variables() {
    for (const auto& [name, old] : before_) {
      old ? setenv(name.c_str(), old->c_str(), 1) : unsetenv(name.c_str());
    }
  }
  Variables(const Variables&) = delete;
  Variables& operator=(const Variables&) = delete;

 private:
  std::map<std::string, std::optional<std::string>> before_;
};

}  // namespace hotlu::test
