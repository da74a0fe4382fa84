#include "apps/formats/file_io.hpp"

#include <poll.h>

#include <cerrno>
#include <csignal>

#include "hotlu/detail/numbers.hpp"

namespace hotlu::formats {

namespace fs = std::filesystem;

std::string last_error() { return std::generic_category().message(errno); }

bool should_retry(const Descriptor& file, short events) {
  if (errno != EAGAIN) return errno == EINTR;
  pollfd request{file.get(), events, 0};
  return poll(&request, 1, -1) >= 0 || errno == EINTR;
}

bool write_all(const Descriptor& file, std::string_view bytes) {
  // With these signals blocked, a closed pipe or `ulimit -f` fails the write, not the process.
  sigset_t blocked{}, before{};
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGPIPE);
  sigaddset(&blocked, SIGXFSZ);
  pthread_sigmask(SIG_BLOCK, &blocked, &before);
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written < 0 && !should_retry(file, POLLOUT)) break;
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  const int error = errno;
  const timespec no_wait{};
  sigtimedwait(&blocked, nullptr, &no_wait);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  errno = error;
  return bytes.empty();
}

void remove_by_prefix(const std::string& folder, std::string_view prefix) {
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    if (entry->path().filename().native().starts_with(prefix)) unlink(entry->path().c_str());
  }
}

std::optional<Resolved> resolve(fs::path path) {
  constexpr int max_links = 40;  // As in Linux.
  for (int links = 0; links < max_links; ++links) {
    std::error_code error;
    const fs::path directory = fs::canonical(("." / path).remove_filename(), error);
    errno = error.value();
    if (error) return std::nullopt;
    path = directory / path.filename();
    const std::optional<int> number = parse_number<int>(path.filename().native());
    if (number && directory == fs::canonical("/proc/self/fd", error)) return Resolved{path, number};
    const fs::path target = fs::read_symlink(path, error);
    if (error) return Resolved{path};
    path = directory / target;
  }
  errno = ELOOP;
  return std::nullopt;
}

}  // namespace hotlu::formats
