#include "apps/launcher/rank_messages.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>

#include "apps/launcher/text.hpp"

namespace hotlu::launcher {
namespace {

// A line is: the record separator, the token, kind, rank, number, whether more follows, hex text.
constexpr char separator = '\x1e';
constexpr std::size_t bytes_per_line = 900;

// mpirun forwards what it has read from one rank in pieces of this size, and other ranks' pieces
// may come between them.
constexpr std::size_t forwarded_at_once = 4096;

/// Waits, for up to two seconds, until the pipe is so empty that mpirun would forward `size` more
/// bytes in one piece.
void wait_for_room(std::size_t size) {
  for (int waited = 0; waited < 2000; ++waited) {
    int unread = 0;
    if (ioctl(STDERR_FILENO, FIONREAD, &unread) != 0) return;
    if (static_cast<std::size_t>(unread) + size <= forwarded_at_once) return;
    pollfd reader_gone{.fd = STDERR_FILENO, .events = 0};
    if (poll(&reader_gone, 1, 1) > 0) return;
  }
}

}  // namespace

std::vector<std::string> encode(const RankMessage& message, std::string_view token) {
  std::vector<std::string> lines;
  std::string_view rest = message.text;
  do {
    const std::string_view piece = rest.substr(0, bytes_per_line);
    rest.remove_prefix(piece.size());
    std::string line =
        fmt::format("{}{} {} {} {} {:d} ", separator, token, static_cast<int>(message.kind),
                    message.rank, message.number, !rest.empty());
    for (const char byte : piece) line += fmt::format("{:02x}", static_cast<unsigned char>(byte));
    lines.push_back(line + '\n');
  } while (!rest.empty());
  return lines;
}

bool send_message(RankMessage::Kind kind, int number, std::string text) {
  const std::string_view token = variable(token_variable);
  if (token.empty()) return false;
  const int rank = int_variable("OMPI_COMM_WORLD_RANK").value_or(0);
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  for (const std::string& line : encode({kind, rank, number, std::move(text)}, token)) {
    wait_for_room(line.size());
    while (write(STDERR_FILENO, line.data(), line.size()) < 0 && errno == EINTR) {
    }
  }
  return true;
}

RankMessageReader::RankMessageReader(std::string_view token)
    : prefix_(fmt::format("{}{} ", separator, token)) {}

std::vector<RankMessageReader::Item> RankMessageReader::feed(std::string_view bytes) {
  pending_ += bytes;
  std::vector<Item> items;
  std::string_view rest = pending_;
  while (!rest.empty()) {
    if (rest.starts_with(prefix_)) {
      const std::size_t end = rest.find('\n');
      if (end == std::string_view::npos) break;
      if (auto message = decode(rest.substr(0, end).substr(prefix_.size()))) {
        items.emplace_back(std::move(*message));
      }
      rest.remove_prefix(end + 1);
    } else if (prefix_.starts_with(rest)) {
      break;
    } else {
      const std::string_view text = rest.substr(0, rest.find(separator, 1));
      items.emplace_back(std::string(text));
      rest.remove_prefix(text.size());
    }
  }
  pending_.erase(0, pending_.size() - rest.size());
  return items;
}

std::optional<RankMessage> RankMessageReader::decode(std::string_view line) {
  const std::vector<std::string_view> fields = split(line, " ");
  if (fields.size() != 5) return {};
  const auto kind = parse_number<int>(fields[0]), rank = parse_number<int>(fields[1]),
             number = parse_number<int>(fields[2]);
  if (!kind || !rank || !number) return {};

  std::string& text = unfinished_[{*rank, *kind}];
  const std::string_view hex = fields[4];
  for (std::size_t i = 0; i + 2 <= hex.size(); i += 2) {
    unsigned char byte = '?';
    std::from_chars(hex.data() + i, hex.data() + i + 2, byte, 16);
    text += static_cast<char>(byte);
  }
  if (fields[3] == "1") return {};
  return RankMessage{static_cast<RankMessage::Kind>(*kind), *rank, *number,
                     std::exchange(text, {})};
}

}  // namespace hotlu::launcher
