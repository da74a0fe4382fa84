#include "apps/formats/file_io.hpp"

#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstdlib>
#include <system_error>

#include "hotlu/detail/numbers.hpp"

namespace hotlu::formats {
namespace {

/// While this lives, a closed pipe or `ulimit -f` fails a write and does not end the process.
class WriteSignalsHeld {
 public:
  WriteSignalsHeld() {
    sigemptyset(&held_);
    sigaddset(&held_, SIGPIPE);
    sigaddset(&held_, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &held_, &before_);
  }
  WriteSignalsHeld(const WriteSignalsHeld&) = delete;
  WriteSignalsHeld& operator=(const WriteSignalsHeld&) = delete;
  ~WriteSignalsHeld() {
    const int error = errno;
    const timespec no_wait{};
    sigtimedwait(&held_, nullptr, &no_wait);
    pthread_sigmask(SIG_SETMASK, &before_, nullptr);
    errno = error;
  }

 private:
  sigset_t held_{};
  sigset_t before_{};
};

std::optional<std::string> real_path(const std::string& path) {
  std::array<char, PATH_MAX> buffer{};
  if (realpath(path.c_str(), buffer.data()) == nullptr) return std::nullopt;
  return buffer.data();
}

}  // namespace

std::string temporary_directory() {
  const char* chosen = std::getenv("TMPDIR");
  return chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
}

std::string last_error() { return std::generic_category().message(errno); }

bool should_retry(const Descriptor& file, short events) {
  if (errno != EAGAIN) return errno == EINTR;
  pollfd request{file.get(), events, 0};
  return poll(&request, 1, -1) >= 0 || errno == EINTR;
}

bool write_all(const Descriptor& file, std::string_view bytes) {
  const WriteSignalsHeld held;
  while (!bytes.empty()) {
    const ssize_t written = write(file.get(), bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (!should_retry(file, POLLOUT)) {
      return false;
    }
  }
  return true;
}

std::optional<Resolved> resolve(std::string path) {
  constexpr int max_links = 40;  // As in Linux.
  for (int links = 0; links < max_links; ++links) {
    const std::size_t name_start = path.rfind('/') + 1;
    const auto directory = real_path(name_start == 0 ? "." : path.substr(0, name_start));
    if (!directory) return std::nullopt;
    Resolved place{*directory, path.substr(name_start), std::nullopt};
    place.descriptor = parse_number<int>(place.name);
    if (place.descriptor && *directory != real_path("/proc/self/fd")) place.descriptor.reset();
    if (place.descriptor) return place;

    std::array<char, PATH_MAX> target{};
    if (readlink(place.path().c_str(), target.data(), target.size() - 1) < 0) return place;
    path = target[0] == '/' ? target.data() : place.directory + '/' + target.data();
  }
  errno = ELOOP;
  return std::nullopt;
}

}  // namespace hotlu::formats
