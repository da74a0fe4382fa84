#include "apps/formats/input_file.hpp"

#include <fcntl.h>

#include <cerrno>

namespace hotlu::formats {

InputPath split_input_path(const std::string& path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) == 0) return {path};
  for (std::size_t colon = path.size(); colon-- > 1;) {
    if (path[colon] != ':') continue;
    const std::string file = path.substr(0, colon);
    if (file == "-" || (stat(file.c_str(), &status) == 0 && !S_ISDIR(status.st_mode))) {
      return {file, path.substr(colon + 1)};
    }
  }
  return {path};
}

// Without O_NONBLOCK, opening a named pipe would wait for a writer.
InputFile::InputFile(const std::string& path, const std::string& name)
    : name_(name.empty() ? path : name),
      descriptor_(std::make_shared<Descriptor>(
          open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY))) {
  if (!*descriptor_) fail("cannot open: {}", last_error());
  opened_ = status();
  if (S_ISDIR(opened_.st_mode)) fail("is a directory, not a file");
  if (!S_ISREG(opened_.st_mode)) fail("is not a regular file");
  identity_ = fmt::format("{} {}", opened_.st_dev, opened_.st_ino);
}

InputFile InputFile::part(std::string_view name, std::optional<Index> member) const {
  InputFile part = *this;
  part.name_ += ':' + printable(name);
  part.identity_.append(":").append(name);
  if (member) part.member_ = member;
  return part;
}

InputFile InputFile::with_content(Descriptor copy) const {
  InputFile same = *this;
  same.descriptor_ = std::make_shared<Descriptor>(std::move(copy));
  same.opened_ = same.status();
  same.member_.reset();
  return same;
}

struct stat InputFile::status() const {
  struct stat now {};
  if (fstat(descriptor(), &now) != 0) fail("cannot read: {}", last_error());
  return now;
}

std::size_t InputFile::read(Index offset, std::span<char> bytes) const {
  std::size_t done = 0;
  while (done < bytes.size()) {
    const ssize_t count =
        pread(descriptor(), &bytes[done], bytes.size() - done, offset + static_cast<Index>(done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) fail("cannot read: {}", last_error());
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return done;
}

void InputFile::require_unchanged() const {
  const struct stat now = status();
  if (now.st_size != opened_.st_size || now.st_mtim.tv_sec != opened_.st_mtim.tv_sec ||
      now.st_mtim.tv_nsec != opened_.st_mtim.tv_nsec) {
    fail("the file changed while it was in use");
  }
}

void InputFile::fail(std::string_view cause) const {
  throw Error(Status::bad_input, fmt::format("{}: {}", name_, cause));
}

}  // namespace hotlu::formats
