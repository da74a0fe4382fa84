#include "apps/launcher/shell.hpp"

#include <cstdio>

namespace hotlu::launcher {
namespace {

std::string quoted_for_shell(const std::string& word) {
  if (is_plain(word)) return word;
  std::string text = "'";
  for (const char c : word) text += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return text + "'";
}

}  // namespace

bool is_plain(std::string_view word) {
  constexpr std::string_view harmless =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
  return !word.empty() && word.find_first_not_of(harmless) == std::string_view::npos;
}

std::string shell_line(const std::vector<std::string>& words) {
  std::string line;
  for (const std::string& word : words) line += quoted_for_shell(word) + ' ';
  line.pop_back();
  return line;
}

std::string output_of(const std::vector<std::string>& words) {
  const std::string line = "timeout -s KILL 10 " + shell_line(words) + " </dev/null 2>/dev/null";
  std::FILE* const pipe = popen(line.c_str(), "re");
  if (pipe == nullptr) return "";
  std::string text;
  for (int c = 0; (c = std::fgetc(pipe)) != EOF;) text += static_cast<char>(c);
  return pclose(pipe) == 0 ? text : "";
}

}  // namespace hotlu::launcher
