// Everything that ranks say to each other, put together from the messages of each layer.
#pragma once

#include "ft/injection/fault.hpp"
#include "ft/recovery/restorer.hpp"
#include "ft/schedule/exchange.hpp"
#include "ft/schedule/panel_log.hpp"
#include "ft/session/calls.hpp"

namespace hotlu::ft {

/// The job's last call is over.
struct Shutdown {};

using Body = std::variant<Ping, Pong, Shutdown, Farewell, AgreementMessage, TreeMessage,
                          RestoreMessage, PanelLogMessage, SlotMessage, CallData>;

struct Message {
  Epoch epoch;
  Body body;
  std::optional<Call> matrix;  ///< Which of the job's it concerns, if any.
  auto fields() { return std::tie(epoch, body, matrix); }

  /// Whether it is of this kind, at the top or within its layer.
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
