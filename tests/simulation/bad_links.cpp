#include "tests/simulation/bad_links.hpp"

#include "runtime/frame.hpp"

namespace hotlu::simulation {

using Kind = Disruption::Kind;

void BadLinks::add(const Disruption& disruption, Rank victim, Rank other) {
  faults_.push_back({disruption, victim, other});
}

bool BadLinks::Fault::strikes(Rank from, Rank to, Index bytes) const {
  if (is_spent || bytes < disruption.least_bytes) return false;
  if (disruption.kind == Kind::bad_sender) return from == victim;
  if (disruption.kind == Kind::bad_receiver) return to == victim;
  return disruption.kind == Kind::damage || (from == victim && to == other);
}

BadLinks::Carried BadLinks::carry(Rank from, Rank to, const runtime::Packet& packet) {
  auto [frame, large] = runtime::to_frame(packet, 0);
  std::vector<std::span<std::byte>> parts{frame};
  Index bytes = std::ssize(frame);
  for (runtime::Buffer& buffer : large) {
    buffer = runtime::concatenate({buffer, {}});  // The sender keeps its own.
    parts.push_back(buffer.bytes());
    bytes += buffer.size;
  }

  Carried carried{{.from = from, .is_damaged = true}};
  const auto fault =
      std::ranges::find_if(faults_, [&](const Fault& one) { return one.strikes(from, to, bytes); });
  if (fault != faults_.end()) {
    fault->is_spent = fault->disruption.kind == Kind::damage;
    damage(fault->disruption, parts);
    carried.was_damaged = true;
  }

  const std::optional<runtime::Unframed> unframed = runtime::from_frame(frame);
  if (!unframed) return carried;
  for (std::size_t i = 0; i < large.size(); ++i) runtime::copy(large[i], unframed->large.at(i));
  carried.delivery = {from, unframed->packet, unframed->is_damaged};
  return carried;
}

void BadLinks::damage(const Disruption& disruption,
                      const std::vector<std::span<std::byte>>& parts) {
  const std::span<std::byte> part =
      parts[static_cast<std::size_t>(random_.between(0, std::ssize(parts) - 1))];
  const auto spoil = [&](std::byte& byte) {
    byte ^= static_cast<std::byte>(random_.between(1, 255));
  };
  if (disruption.garbles) return void(std::ranges::for_each(part, spoil));
  spoil(part[static_cast<std::size_t>(random_.between(0, std::ssize(part) - 1))]);
}

// One sick rank is always found. Beyond that it takes witnesses whose own links are sound.
bool BadLinks::can_mislead(Index ranks) const {
  const Index faults = std::ssize(faults_);
  if (faults == 1 && faults_.front().disruption.kind != Kind::bad_link) return false;
  return faults > 2 || ranks < faults + 2;
}

}  // namespace hotlu::simulation
