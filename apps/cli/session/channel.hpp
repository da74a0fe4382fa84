// The private folder through which a session's clients and its leader exchange whole files. So no
// rank ever waits for a client. docs/architecture.md has the protocol.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "hotlu/detail/descriptor.hpp"
#include "hotlu/types.hpp"

namespace hotlu::cli {

/// Each client numbers its requests from 1.
struct RequestId {
  std::string client;
  Index number = 0;
};

class Channel {
 public:
  /// Makes the folder if need be. Throws Error (bad_input) unless it is this user's alone.
  explicit Channel(std::string folder);

  /// The oldest request for which `is_new` holds. If there is none, waits a moment for one to come.
  std::optional<RequestId> next(const std::function<bool(const RequestId&)>& is_new);
  /// Empty unless the request is a plain file of a sane size.
  std::string text_of(const RequestId& request) const;
  bool is_cancelled(const RequestId& request) const;

  /// The entries that go with an answer. Throws Error (refused).
  void write_data(const RequestId& request, std::span<const std::byte> data) const;
  /// Also removes the request. A client that has gone, or has taken its folder away, gets nothing.
  void answer(const RequestId& request, const std::string& text) const;

 private:
  std::string path_of(const RequestId& request) const;
  std::string path_of(const RequestId& request, const char* suffix) const;

  std::string folder_;
  Descriptor changes_;  ///< Of inotify, once this rank leads.
};

}  // namespace hotlu::cli
