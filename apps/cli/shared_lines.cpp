#include "apps/cli/shared_lines.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <utility>

namespace hotlu::cli {

Error cannot_write(const std::string& path) {
  return {Status::refused, "cannot write " + path + ": " + std::strerror(errno)};
}

void SharedLines::read(const std::function<void(const std::string&)>& take) {
  std::ifstream file(path_);
  file.seekg(static_cast<std::streamoff>(bytes_read_));
  unfinished_line_.clear();
  for (std::string line; std::getline(file, line);) {
    if (file.eof()) return line.swap(unfinished_line_);
    bytes_read_ += line.size() + 1;
    take(line.erase(0, line.find_first_not_of(' ')));
  }
}

void SharedLines::skip_to_last(std::uintmax_t bytes) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path_, error);
  if (!error && size > bytes_read_ + bytes) bytes_read_ = size - bytes;
}

bool SharedLines::try_append(const std::string& text) {
  // Anything but spaces was left by a writer that died in mid-line.
  if (unfinished_line_.find_first_not_of(' ') != std::string::npos) drop_unfinished_line();
  std::ofstream file(path_, std::ios::app);
  if (!(file << text << std::flush)) throw cannot_write(path_);
  const std::uintmax_t start = static_cast<std::uintmax_t>(file.tellp()) - text.size();
  if (start <= bytes_read_ + unfinished_line_.size()) {
    bytes_read_ = std::min(bytes_read_, start);  // Somebody may have emptied the file.
    return true;
  }
  std::fstream(path_).seekp(static_cast<std::streamoff>(start)) << std::string(text.size(), ' ');
  return false;
}

void SharedLines::drop_unfinished_line() {
  if (std::error_code ignored; !std::exchange(unfinished_line_, {}).empty())
    std::filesystem::resize_file(path_, bytes_read_, ignored);
}

}  // namespace hotlu::cli
