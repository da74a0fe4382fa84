// The JSON that the report and the events have in common.
#pragma once

#include <algorithm>
#include <limits>
#include <nlohmann/json.hpp>
#include <optional>

#include "apps/cli/formatting.hpp"

namespace hotlu::cli {

using Json = nlohmann::ordered_json;

/// JSON has no infinity, and null would say that the figure was not computed.
inline Json figure_or_null(std::optional<double> value) {
  return value ? Json(std::min(*value, std::numeric_limits<double>::max())) : Json(nullptr);
}

/// Why and where a rank was lost, by a Failure or by its Event.
template <class Loss>
Json cause_fields(const Loss& loss) {
  return {{"cause", name_of(loss.cause)},
          {"host", loss.host},
          {"error", figure_or_null(loss.error)},
          {"finding", loss.finding.empty() ? Json(nullptr) : Json(loss.finding)}};
}

inline Json link_fields(const Resent& link) {
  return {{"from", link.from},
          {"to", link.to},
          {"step", link.step},
          {"from_host", link.from_host},
          {"to_host", link.to_host}};
}

}  // namespace hotlu::cli
