// The messages that ranks and their monitors send to the launcher. Under --enable-recovery mpirun's
// exit status says nothing. But mpirun forwards standard error from every host, so the messages
// travel in standard error.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace hotlu::launcher {

/// The variable that holds a job's token: a random word that sets the job's messages apart from
/// anything a program prints.
inline constexpr const char* token_variable = "HOTLU_LAUNCH_TOKEN";
/// The variable that holds the width of the launcher's terminal, if there is a terminal.
inline constexpr const char* columns_variable = "HOTLU_LAUNCH_COLUMNS";
/// Set if the job suspends on SIGTERM.
inline constexpr const char* suspends_variable = "HOTLU_LAUNCH_SUSPENDS";

/// A monitor sends `alive` this often, unless its rank is stopped.
inline constexpr int heartbeat_seconds = 2;

struct RankMessage {
  enum class Kind {
    alive,
    starting,
    started,
    output,   ///< `number` is the part, `text` is for standard output.
    results,  ///< `text` is for standard output, if this rank's verdict comes first.
    verdict,  ///< `number` is the status, `text` is for standard error.
    exited,   ///< `number` is the exit status.
    killed,   ///< `number` is the signal.
    evicted,  ///< `text` says why, and is for standard error if no verdict comes.
    news,     ///< `text` is for the report, if a signal ends the job.
  };
  Kind kind = Kind::alive;
  int rank = 0;
  int number = 0;
  std::string text;

  bool operator==(const RankMessage&) const = default;
};

/// Encodes a message as lines that are each short enough for mpirun to forward in one piece.
std::vector<std::string> encode(const RankMessage& message, std::string_view token);

/// Sends a message from this process's rank. Returns false if no launcher started the rank.
bool send_message(RankMessage::Kind kind, int number = 0, std::string text = "");

/// Takes the messages out of mpirun's standard error.
class RankMessageReader {
 public:
  explicit RankMessageReader(std::string_view token);

  /// A message, or the ordinary text between messages.
  using Item = std::variant<std::string, RankMessage>;
  /// `bytes` may end in mid-message. An incomplete message is held back until the rest has come.
  std::vector<Item> feed(std::string_view bytes);

 private:
  std::optional<RankMessage> decode(std::string_view line);

  std::string prefix_;
  std::string pending_;
  std::map<std::pair<int, int>, std::string> unfinished_;  ///< By rank and kind.
};

}  // namespace hotlu::launcher
