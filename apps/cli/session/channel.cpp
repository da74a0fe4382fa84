#include "apps/cli/session/channel.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include <array>
#include <filesystem>

#include "apps/launcher/processes.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::cli {
namespace {

namespace fs = std::filesystem;

/// inotify does not see what another host writes, and a leader must notice a new plan.
constexpr int kLookMilliseconds = 20;
constexpr std::size_t kLongestRequest = 1 << 22;

/// A name is CLIENT.NUMBER. The client's part becomes a path, so it has only letters and digits.
std::optional<RequestId> parse_name(const std::string& name) {
  const std::size_t dot = name.find_first_not_of("0123456789abcdefghijklmnopqrstuvwxyz");
  if (dot == 0 || dot == std::string::npos || name[dot] != '.') return {};
  const Index number = parse_number<Index>(name.substr(dot + 1)).value_or(0);
  if (number <= 0 || std::to_string(number) != name.substr(dot + 1)) return {};
  return RequestId{name.substr(0, dot), number};
}

/// The file appears whole or not at all.
void write_whole(const std::string& path, std::span<const std::byte> bytes) {
  std::string part = path + ".XXXXXX";
  Descriptor file(mkostemp(part.data(), O_CLOEXEC));
  while (file && !bytes.empty()) {
    const ssize_t count = write(file.get(), bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) break;
    bytes = bytes.subspan(static_cast<std::size_t>(std::max(count, ssize_t{0})));
  }
  if (file && bytes.empty()) {
    file = Descriptor();  // A network file system sends the bytes at the close.
    if (rename(part.c_str(), path.c_str()) == 0) return;
  }
  const int cause = errno;
  unlink(part.c_str());
  errno = cause;
  launcher::throw_refusal("write " + path);
}

}  // namespace

Channel::Channel(std::string folder) : folder_(std::move(folder)) {
  for (const char* const part : {"", "/clients", "/requests"}) {
    const std::string path = folder_ + part;
    struct stat status {};
    if ((mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) || stat(path.c_str(), &status) != 0)
      launcher::throw_refusal("make " + path);
    if (status.st_uid != geteuid() || (status.st_mode & (S_IRWXG | S_IRWXO)) != 0)
      throw Error(Status::bad_input, path + " must be its owner's alone (chmod 700)");
  }
}

std::optional<RequestId> Channel::next(const std::function<bool(const RequestId&)>& is_new) {
  const std::string requests = folder_ + "/requests";
  if (!changes_) {
    changes_ = Descriptor(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
    inotify_add_watch(changes_.get(), requests.c_str(), IN_MOVED_TO);
  }
  for (std::array<char, 4096> seen{}; read(changes_.get(), seen.data(), seen.size()) > 0;) {
  }
  std::optional<RequestId> oldest;
  std::pair<fs::file_time_type, Index> oldest_age;
  std::error_code error;
  for (fs::directory_iterator entry(requests, error); entry != fs::directory_iterator();
       entry.increment(error)) {
    const std::optional<RequestId> request = parse_name(entry->path().filename());
    if (!request) continue;
    if (!is_new(*request)) {
      fs::remove(entry->path(), error);
      continue;
    }
    const std::pair age(entry->last_write_time(error), request->number);
    const bool is_same_client = oldest && oldest->client == request->client;
    if (!oldest || (is_same_client ? request->number < oldest->number : age < oldest_age))
      std::tie(oldest, oldest_age) = std::tie(request, age);
  }
  pollfd changes{changes_.get(), POLLIN, 0};
  if (!oldest) poll(&changes, 1, kLookMilliseconds);
  return oldest;
}

std::string Channel::text_of(const RequestId& request) const {
  const Descriptor file(open(path_of(request).c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  struct stat status {};
  if (fstat(file.get(), &status) != 0 || !S_ISREG(status.st_mode) ||
      static_cast<std::size_t>(status.st_size) > kLongestRequest)
    return {};
  std::string text(static_cast<std::size_t>(status.st_size), '\0');
  return read(file.get(), text.data(), text.size()) == status.st_size ? text : "";
}

bool Channel::is_cancelled(const RequestId& request) const {
  return access(path_of(request, "cancel").c_str(), F_OK) == 0;
}

void Channel::write_data(const RequestId& request, std::span<const std::byte> data) const {
  write_whole(path_of(request, "data"), data);
}

void Channel::answer(const RequestId& request, const std::string& text) const {
  try {
    write_whole(path_of(request, "answer"), std::as_bytes(std::span(text)));
  } catch (const Error&) {
    // A client that still waits sees that its request has gone.
  }
  unlink(path_of(request).c_str());
}

std::string Channel::path_of(const RequestId& request) const {
  return fmt::format("{}/requests/{}.{}", folder_, request.client, request.number);
}

std::string Channel::path_of(const RequestId& request, const char* suffix) const {
  return fmt::format("{}/clients/{}/{}.{}", folder_, request.client, request.number, suffix);
}

}  // namespace hotlu::cli
