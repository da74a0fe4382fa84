#include "tests/simulation/job.hpp"

#include "ft/session/wire.hpp"

namespace hotlu::simulation {

using namespace ft;

Job::Job(std::uint64_t seed, Index ranks, std::ostream* story)
    : dice(seed),
      scenario(dice, ranks),
      referee(*this),
      story_(story),
      mishaps_(scenario.mishaps.begin(), scenario.mishaps.end()) {
  log() << scenario.describe() << '\n';
  for (const Rank rank : first_n<Rank>(scenario.ranks))
    processes_.push_back(std::make_unique<Process>(*this, rank));
}

std::ostream& Job::log() {
  return story_ != nullptr ? *story_ << std::fixed << clock.now() << "  " : silence_;
}

void Job::run() {
  // A side that is cut off may have to give up on the other ranks one after another.
  const double patience = Scenario::kHeartbeatTimeout * 40;
  while (clock.run_next()) expect(clock.now() < last_change_ + patience, "the job does not end");
  expect(!scenario.must_be_solved() || referee.verdict() == Status::solved,
         "a job within the guarantee was lost");
}

void Job::send(Rank from, Rank to, Message message) {
  count_cost(from, message);
  count_down(from, to, message);
  if (scenario.uses_wire) message = decode(encode(std::move(message)));

  const Index here = scenario.host_of(from);
  const Index there = scenario.host_of(to);
  // Shared memory has a short message at once, even if its sender then dies.
  const bool is_instant = here == there && message.is<Evict>();
  double delay = is_instant ? 0 : dice.delay(scenario.message_time);
  for (const Cut& cut : cuts_) {
    if (cut.separates(here, there)) delay += std::max(0.0, cut.until - clock.now());
  }
  if (std::isinf(delay)) return;
  process(to).after(delay, [=, this, message = std::move(message)] {
    if (is_instant || !dead_.contains(from) || dice.chance(0.5))
      process(to).node().receive(from, message);
  });
}

// Whatever Q is, a rank passes a panel on twice at most, and says a bounded amount per step.
void Job::count_cost(Rank from, const Message& message) {
  if (const auto* const part =
          std::get_if<PanelMessage>(std::get_if<PanelLogMessage>(&message.body))) {
    expect(++parts_sent_[{from, message.epoch, part->step}] <= 2,
           "a rank sent a panel to too many");
  }
  if (!message.is<ProgressUp>() && !message.is<ProgressDown>()) return;
  if (message.epoch != marks_sent_[from].first) marks_sent_[from] = {message.epoch, 0};
  const Index steps = scenario.problem.tiling.end().value + 1;
  expect(++marks_sent_[from].second <= 32 * steps, "a rank told its progress too often");
}

void Job::count_down(Rank from, Rank to, const Message& message) {
  if (mishaps_.empty()) return;
  if (const auto is_of_kind = mishaps_.front().is_of_kind; is_of_kind && !(message.*is_of_kind)())
    return;
  if (mishaps_.front().countdown-- > 0) return;
  const Mishap mishap = mishaps_.front();
  mishaps_.pop_front();
  const Rank anyone(dice.between(0, scenario.ranks - 1));
  const Rank victim = mishap.victim == Mishap::Victim::sender     ? from
                      : mishap.victim == Mishap::Victim::receiver ? to
                                                                  : anyone;
  clock.after(0, [=, this] { strike(mishap, victim, victim == to ? from : to); });
}

void Job::strike(const Mishap& mishap, Rank victim, Rank other) {
  const Index host = scenario.host_of(victim);
  const double until = clock.now() + mishap.lasts.value_or(HUGE_VAL);
  last_change_ = clock.now();
  log() << "mishap " << static_cast<int>(mishap.kind) << " strikes rank " << victim.value
        << " until " << until << '\n';
  switch (mishap.kind) {
    case Mishap::Kind::kill: return kill(victim);
    case Mishap::Kind::stop:
      if (process(victim).state() != Process::State::running) return;
      process(victim).stop();
      if (mishap.lasts) clock.after(*mishap.lasts, [=, this] { process(victim).resume(); });
      return;
    case Mishap::Kind::lose_host:
      for (const Rank rank : neighbours(victim)) {
        process(rank).vanish();
        dead_.insert(rank);
      }
      return;
    case Mishap::Kind::partition:
      return cuts_.push_back(
          {[host](Index a, Index b) { return (a < host) != (b < host); }, until});
    case Mishap::Kind::cut_link:
      const Index far = scenario.host_of(other);
      return cuts_.push_back(
          {[=](Index a, Index b) { return a != b && std::minmax(a, b) == std::minmax(host, far); },
           until});
  }
}

void Job::kill(Rank rank) {
  if (!dead_.insert(rank).second) return;
  log() << "rank " << rank.value << " is dead\n";
  process(rank).vanish();
  for (const Rank neighbour : neighbours(rank)) {
    process(neighbour).after(dice.delay(scenario.message_time), [=, this] {
      process(neighbour).node().suspect(rank, Suspicion::dead);
    });
  }
}

void Job::leave(Rank rank) {
  log() << "rank " << rank.value
        << (process(rank).node().is_evicted() ? " is evicted\n" : " has closed\n");
  process(rank).vanish();
  if (dice.chance(0.5)) clock.after(dice.delay(scenario.message_time), [=, this] { kill(rank); });
}

Range<Rank> Job::neighbours(Rank rank) const {
  const Rank first(scenario.host_of(rank) * scenario.ranks_per_host);
  return {first, std::min(first + scenario.ranks_per_host, Rank(scenario.ranks))};
}

}  // namespace hotlu::simulation
