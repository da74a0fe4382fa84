// A test's own folder, and the public data that tests read.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace hotlu::test {

std::string read_file(const std::filesystem::path& path);

/// A new, empty folder. It is removed with this object, unless the test has failed.
class Scratch {
 public:
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  const std::filesystem::path& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ / name; }
  /// Returns the file's whole path.
  std::string write(const std::string& name, std::string_view text) const;
  std::string read(const std::string& name) const { return read_file(path_ / name); }
  bool has(const std::string& name) const { return std::filesystem::exists(path_ / name); }
  /// Sorted, and with the hidden ones.
  std::vector<std::string> names() const;

 private:
  std::filesystem::path path_;
};

/// A file or folder under HOTLU_TEST_DATA, or else ../shared/data. If it is absent, skip the test.
std::optional<std::filesystem::path> public_data(const std::string& name);

}  // namespace hotlu::test
