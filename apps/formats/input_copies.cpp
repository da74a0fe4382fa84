#include "apps/formats/input_copies.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <utility>

#include "apps/formats/file_io.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {
namespace {

std::optional<int> descriptor_of(const std::string& path) {
  if (path == "-") return STDIN_FILENO;
  const std::optional<Resolved> place = resolve(path);
  return place ? place->descriptor : std::nullopt;
}

/// False, with errno set, if the copy could not be written.
bool copy_all(const Descriptor& from, const Descriptor& to, const std::string& name) {
  std::string buffer(1 << 18, '\0');
  while (true) {
    const ssize_t count = read(from.number(), buffer.data(), buffer.size());
    if (count == 0) return fsync(to.number()) == 0;  // Other hosts are about to read it.
    if (count > 0) {
      if (!write_all(to, {buffer.data(), static_cast<std::size_t>(count)})) return false;
    } else if (!should_retry(from, POLLIN)) {
      throw Error(Status::bad_input, name + ": cannot read: " + last_error());
    }
  }
}

}  // namespace

bool is_stream(const std::string& path) {
  if (path == "-") return true;
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return false;
  if (!S_ISCHR(status.st_mode)) return S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode);
  // Of the devices only a terminal counts, since a copy of /dev/zero would fill the disk.
  const Descriptor device(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  return device && isatty(device.number()) != 0;
}

bool needs_spool(const std::string& path) { return is_stream(path) || descriptor_of(path); }

Spool::Spool(const std::string& source, const std::string& directory) : source_(source) {
  const std::optional<int> inherited = descriptor_of(source);
  const Descriptor from(inherited ? fcntl(*inherited, F_DUPFD_CLOEXEC, 0)
                                  : open(source.c_str(), O_RDONLY | O_CLOEXEC | O_NOCTTY));
  if (!from) throw Error(Status::bad_input, name() + ": cannot open: " + last_error());

  const auto refusal = [&] {
    const std::string cause = last_error();
    return Error(Status::refused,
                 "cannot write a copy of " + name() + " in " + directory + ": " + cause);
  };
  const std::optional<Resolved> place = resolve(directory + "/.hotlu-input-XXXXXX");
  if (!place) throw refusal();
  path_ = place->path();
  const Descriptor to(mkostemp(path_.data(), O_CLOEXEC));
  if (!to) throw refusal();
  try {
    if (!copy_all(from, to, name())) throw refusal();
  } catch (...) {
    unlink(path_.c_str());
    throw;
  }
}

Spool::~Spool() {
  if (!path_.empty()) unlink(path_.c_str());
}

Spool::Spool(Spool&& other) noexcept
    : path_(std::exchange(other.path_, "")), source_(std::move(other.source_)) {}

Spool& Spool::operator=(Spool&& other) noexcept {
  path_.swap(other.path_);
  source_.swap(other.source_);
  return *this;
}

}  // namespace hotlu::formats
