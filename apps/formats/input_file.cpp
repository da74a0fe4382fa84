#include "apps/formats/input_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>

#include "apps/formats/words.hpp"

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
  if (!*descriptor_) fail("cannot open: " + last_error());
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

InputFile InputFile::with_content(std::shared_ptr<const Descriptor> copy) const {
  InputFile same = *this;
  same.descriptor_ = std::move(copy);
  same.opened_ = same.status();
  same.member_.reset();
  return same;
}

bool InputFile::is_same_part(const InputFile& other) const { return identity_ == other.identity_; }

std::string InputFile::descriptor_path() const {
  return fmt::format("/proc/self/fd/{}", descriptor_->get());
}

struct stat InputFile::status() const {
  struct stat now {};
  if (fstat(descriptor_->get(), &now) != 0) fail("cannot read: " + last_error());
  return now;
}

std::size_t InputFile::read(Index offset, std::span<char> bytes) const {
  std::size_t done = 0;
  while (done < bytes.size()) {
    const ssize_t count = pread(descriptor_->get(), &bytes[done], bytes.size() - done,
                                offset + static_cast<Index>(done));
    if (count == 0) break;
    if (count > 0) {
      done += static_cast<std::size_t>(count);
    } else if (errno != EINTR) {
      fail("cannot read: " + last_error());
    }
  }
  return done;
}

void InputFile::prefetch(Index offset, Index length) const {
  // Linux cuts each request down to the device's read-ahead, which is this by default.
  constexpr Index request = 128 << 10;
  for (Index done = 0; done < length; done += request) {
    posix_fadvise(descriptor_->get(), offset + done, request, POSIX_FADV_WILLNEED);
  }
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

void InputFile::fail(Index line, std::string_view cause) const {
  throw Error(Status::bad_input, fmt::format("{}: line {}: {}", name_, line, cause));
}

}  // namespace hotlu::formats
