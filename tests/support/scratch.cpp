#include "tests/support/scratch.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <sstream>

namespace hotlu::test {

namespace fs = std::filesystem;

std::string read_file(const fs::path& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

Scratch::Scratch() {
  std::string name = fs::temp_directory_path() / "hotlu-test-XXXXXX";
  if (!mkdtemp(name.data())) throw std::system_error(errno, std::generic_category(), name);
  path_ = fs::canonical(name);
}

Scratch::~Scratch() {
  if (::testing::Test::HasFailure()) {
    std::cerr << "kept " << path_.string() << '\n';
    return;
  }
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::string Scratch::write(const std::string& name, std::string_view text) const {
  std::ofstream(path_ / name, std::ios::binary) << text;
  return path_ / name;
}

std::vector<std::string> Scratch::names() const {
  std::vector<std::string> names;
  for (const auto& entry : fs::directory_iterator(path_)) names.push_back(entry.path().filename());
  std::sort(names.begin(), names.end());
  return names;
}

std::optional<fs::path> public_data(const std::string& name) {
  const char* folder = std::getenv("HOTLU_TEST_DATA");
  const fs::path path = fs::path(folder ? folder : HOTLU_SOURCE_DIR "/../shared/data") / name;
  return fs::exists(path) ? std::optional(fs::canonical(path)) : std::nullopt;
}

}  // namespace hotlu::test
