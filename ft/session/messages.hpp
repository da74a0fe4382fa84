// Everything that ranks say to each other, put together from the messages of each layer.
#pragma once

#include "ft/schedule/panel_log.hpp"
#include "ft/session/calls.hpp"

namespace hotlu::ft {

/// The job's last call is over.
struct Shutdown {};

using Body = std::variant<Ping, Pong, Shutdown, Farewell, AgreementMessage, TreeMessage,
                          ChainMessage, PanelLogMessage, SlotMessage, CallData>;

struct Message {
  Epoch epoch;
  Body body;
  std::optional<Call> matrix;  ///< The matrix that the message concerns, if any.
  auto fields() { return std::tie(epoch, body, matrix); }

  /// Whether the body is of this kind, directly or within a layer's variant.
  template <class Kind>
  bool is() const {
    return std::visit([](const auto& message) { return holds<Kind>(message); }, body);
  }

 private:
  template <class Kind, class Other>
  static bool holds(const Other& /*message*/) {
    return std::is_same_v<Kind, Other>;
  }
  template <class Kind, class... Kinds>
  static bool holds(const std::variant<Kinds...>& layer) {
    return std::visit([](const auto& message) { return holds<Kind>(message); }, layer);
  }
};

}  // namespace hotlu::ft
