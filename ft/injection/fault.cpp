#include "ft/injection/fault.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <sstream>

#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

constexpr std::array kKinds{"kill", "hang", "wipe", "flip"};
constexpr std::array kPhases{"",       "encode",  "panel", "broadcast", "swap",
                             "update", "rebuild", "solve", "write",     "save"};
constexpr Index kMostWipes = 1'000'000;

class Spec {
 public:
  explicit Spec(const std::string& text) : text_(text) {
    std::istringstream rest(text);
    std::getline(rest, kind_, ':');
    for (std::string pair; std::getline(rest, pair, ',');) {
      const std::size_t sign = pair.find('=');
      if (sign == std::string::npos || sign + 1 == pair.size())
        refuse("expected key=value, not '" + pair + "'");
      if (!values_.emplace(pair.substr(0, sign), pair.substr(sign + 1)).second) {
        refuse(pair.substr(0, sign) + " is given twice");
      }
    }
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw Error(Status::bad_input, "failure '" + text_ + "': " + cause);
  }

  Fault::Kind kind() const {
    const auto* const found = std::ranges::find(kKinds, kind_);
    if (found == kKinds.end()) refuse("the kind must be kill, hang, wipe or flip");
    return static_cast<Fault::Kind>(found - kKinds.begin());
  }

  Fault::Phase take_phase() {
    const auto* const found = std::ranges::find(kPhases, take("phase").value_or(""));
    if (found == kPhases.end()) {
      refuse(
          "the phase must be encode, panel, broadcast, swap, update, rebuild, solve, write or "
          "save");
    }
    return static_cast<Fault::Phase>(found - kPhases.begin());
  }

  template <class T>
  std::optional<T> take_number(const std::string& key) {
    const std::optional<std::string> text = take(key);
    if (!text) return {};
    const std::optional<T> number = parse_number<T>(*text);
    if (!number || *number < 0) refuse(key + " must be a number, 0 or more, not '" + *text + "'");
    return number;
  }

  void expect_no_more() const {
    if (!values_.empty()) refuse("the key '" + values_.begin()->first + "' has no meaning here");
  }

 private:
  std::optional<std::string> take(const std::string& key) {
    const auto entry = values_.extract(key);
    return entry ? std::optional(entry.mapped()) : std::nullopt;
  }

  std::string text_;
  std::string kind_;
  std::map<std::string, std::string> values_;
};

}  // namespace

Fault parse_fault(const std::string& text, Index ranks) {
  using Phase = Fault::Phase;
  Spec spec(text);
  Fault fault{spec.kind()};

  if (const auto count = spec.take_number<Index>("count")) {
    if (fault.kind != Fault::Kind::wipe) spec.refuse("only wipe takes a count");
    if (*count > kMostWipes) spec.refuse("count must be at most " + std::to_string(kMostWipes));
    fault.count = *count;
    fault.rank = Rank(-1);
    fault.seed = static_cast<std::uint64_t>(spec.take_number<Index>("seed").value_or(0));
    spec.expect_no_more();
    return fault;
  }

  const auto rank = spec.take_number<Index>("rank");
  if (fault.kind == Fault::Kind::flip) {
    fault.bit = spec.take_number<Index>("bit").value_or(fault.bit);
    if (fault.bit > 63) spec.refuse("bit must be from 0 to 63");
  }
  fault.seconds = spec.take_number<double>("time");
  std::optional<Index> step;
  if (!fault.seconds) {
    step = spec.take_number<Index>("step");
    fault.phase = spec.take_phase();
    fault.after = spec.take_number<Index>("after").value_or(0);
  }
  spec.expect_no_more();
  if (!rank) spec.refuse("it needs a rank");
  if (*rank >= ranks) spec.refuse("the job has only ranks 0 to " + std::to_string(ranks - 1));
  const std::array stepless{Phase::encode, Phase::rebuild, Phase::solve, Phase::write, Phase::save};
  if (!step && !fault.seconds && std::ranges::count(stepless, fault.phase) == 0)
    spec.refuse("it needs a step or a time");
  fault.rank = Rank(*rank);
  fault.step = Step(step.value_or(0));
  return fault;
}

}  // namespace hotlu::ft
