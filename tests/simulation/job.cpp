#include "tests/simulation/job.hpp"

#include "ft/plan/joining.hpp"

namespace hotlu::simulation {

using namespace ft;

Job::Job(Story& its_story, Index ranks, std::ostream* output)
    : story(its_story),
      random(story.random),
      scenario(story, ranks),
      checker(*this),
      log_(output),
      disruptions_(scenario.disruptions.begin(), scenario.disruptions.end()),
      interruption_(scenario.interruption) {
  story.platters.capacity =
      scenario.disk_room ? story.platters.bytes_used() + *scenario.disk_room : Platters().capacity;
  log() << scenario.describe() << '\n';
  std::vector<Contact> founders;
  for (const Rank rank : first_n<Rank>(scenario.ranks)) {
    founders.push_back(Newcomers::contact(ProcessId(rank.value), scenario.host_of(rank)));
    contacts_[rank] = founders.back();
  }
  const std::shared_ptr<const Plan> first = first_plan(founders, scenario.is_open);
  for (const Rank rank : first->members)
    processes_[rank] = std::make_unique<SimulatedRank>(*this, rank, first);
}

void Job::introduce(Rank rank, const Contact& contact) {
  const auto [known, is_new] = contacts_.emplace(rank, contact);
  expect(known->second.id == contact.id, "a rank was given out twice");
  if (!is_new) return;
  log() << "rank " << rank.value << " is a newcomer on " << contact.host << '\n';
  last_change_ = clock.now();
  processes_[rank] = std::make_unique<SimulatedRank>(*this, rank, no_plan_yet());
  if (newcomers_.give_rank(contact)) return;
  checker.note_victim(rank);
  process(rank).vanish();
  dead_.insert(rank);
}

std::optional<Rank> Job::lowest_running() const {
  for (const auto& [rank, one] : processes_) {
    if (one->state() == SimulatedRank::State::running) return rank;
  }
  return {};
}

std::ostream& Job::log() {
  return log_ != nullptr ? *log_ << std::fixed << clock.now() << "  " : no_log_;
}

void Job::run() {
  // A side that is cut off may have to give up on the other ranks one after another.
  const double patience = Scenario::kHeartbeatTimeout * 40;
  while (clock.run_next()) {
    if (!Violation::first.empty()) throw Violation(Violation::first);
    if (clock.now() > last_change_ + patience) throw Violation(what_is_stuck() + " does not end");
  }
  if (has_lost_power_) return;
  const bool is_kept =
      checker.verdict() == Status::solved || checker.verdict() == Status::suspended;
  expect(!scenario.has_only_notices() || is_kept, "a rank left that could not be spared");
  expect(!scenario.is_harmless() || is_kept, "a damaged message cost the answer");
  expect(!scenario.loses_only_victims() || checker.verdict(), "a majority gave no verdict");
}

std::string Job::what_is_stuck() const {
  for (const auto& [rank, process] : processes_) {
    const RankProtocol& protocol = process->protocol();
    if (process->state() != SimulatedRank::State::running) continue;
    if (!protocol.is_running()) return "an agreement";
    for (const auto& [id, matrix] : protocol.plan()->matrices) {
      if (matrix.has_tiles() && !protocol.matrix(id).is_done()) return "the factorization";
    }
  }
  return "a call";
}

void Job::send(Rank from, Rank to, Message message) {
  if (is_ending_) return;
  count_cost(from, message);
  count_down(from, to, message);

  if (message.is<Evict>() && host_of(from) == host_of(to)) {
    // The kernel has it at once, even if its sender then dies.
    process(to).after(0, [=, this] { process(to).protocol().receive(from, message); });
  } else if (scenario.uses_wire) {
    ++under_way_[{from, to}];
    process(from).courier().send(to, std::move(message));
  } else {
    travel(from, to, [=, this] { process(to).protocol().receive(from, message); });
  }
}

void Job::transmit(Rank from, Rank to, const runtime::Packet& packet) {
  watch_for_changes(packet);
  travel(from, to, [=, this, carried = bad_links_.carry(from, to, packet)] {
    if (carried.was_damaged) {
      log() << "a packet from " << from.value << " to " << to.value << " is damaged\n";
      checker.note_damage(from, to);
    }
    process(to).courier().on(carried.delivery);
  });
}

void Job::travel(Rank from, Rank to, Clock::Action arrive) {
  const Index here = host_of(from);
  const Index there = host_of(to);
  double delay = random.delay(scenario.message_time);
  for (const Cut& cut : cuts_) {
    if (cut.separates(here, there)) delay += std::max(0.0, cut.until - clock.now());
  }
  if (std::isinf(delay)) return;
  process(to).after(delay, [=, this, arrive = std::move(arrive)] {
    if (!dead_.contains(from) || random.chance(0.5)) arrive();
  });
}

// A packet may be asked for again long after it has arrived.
void Job::watch_for_changes(const runtime::Packet& packet) {
  if (packet.size() < 3) return;  // It has only a label and fields.
  const runtime::Buffer& buffer = packet.back();
  clock.after(Scenario::kHeartbeatTimeout, [buffer, digest = runtime::digest(buffer.bytes())] {
    expect(runtime::digest(buffer.bytes()) == digest, "a buffer was changed after it was sent");
  });
}

void Job::count_arrival(Rank from, Rank to) {
  const bool is_heard = std::ranges::binary_search(process(to).protocol().trusted(), from);
  expect(--under_way_[{from, to}] >= 0 || !is_heard, "a message arrived twice");
}

void Job::note_blame(Rank rank) {
  last_change_ = clock.now();
  Index fewest = scenario.ranks;
  for (const auto& [other, one] : processes_) {
    if (!one->protocol().plan()->members.empty())
      fewest = std::min(fewest, std::ssize(one->protocol().trusted()));
  }
  if (bad_links_.can_mislead(fewest)) checker.note_sick(rank);
}

// Whatever Q is, a rank passes a panel on twice at most, and says a bounded amount per step.
void Job::count_cost(Rank from, const Message& message) {
  if (const auto* const part =
          std::get_if<PanelMessage>(std::get_if<PanelLogMessage>(&message.body))) {
    expect(++parts_sent_[{from, message.epoch, part->step}] <= 2 * part->segments,
           "a rank sent a panel to too many");
  }
  if (!message.is<LeastProgress>() && !message.is<PanelsHeld>()) return;
  const Index steps = scenario.problem.tiling.end().value + 1;
  expect(++progress_sent_[{from, message.epoch, message.matrix}] <= 32 * steps,
         "a rank told its progress too often");
}

void Job::count_down_to_interruption(bool is_of_disk) {
  if (!interruption_ || interruption_->counts_disk != is_of_disk || interruption_->countdown-- > 0)
    return;
  clock.after(0, [this, cuts_power = std::exchange(interruption_, {})->cuts_power] {
    log() << (cuts_power ? "the power is cut\n" : "the job is asked to suspend\n");
    has_lost_power_ = cuts_power;
    const Rank asked(random.between(0, scenario.ranks - 1));
    const bool asks_all = random.chance(0.5);
    for (const auto& [rank, contact] : contacts_) {
      if (cuts_power) process(rank).vanish();
      if (asks_all || rank == asked) process(rank).suspend();
    }
  });
}

void Job::count_disk_operation(Rank rank) {
  count_down_to_interruption(true);
  if (disruptions_.empty() || !disruptions_.front().counts_disk ||
      disruptions_.front().countdown-- > 0)
    return;
  const Rank other(random.between(0, scenario.ranks - 1));
  clock.after(0, [=, this, disruption = disruptions_.front()] { strike(disruption, rank, other); });
  disruptions_.pop_front();
}

void Job::count_down(Rank from, Rank to, const Message& message) {
  if (message.is<PanelMessage>() || message.is<Vote>()) count_down_to_interruption(false);
  if (disruptions_.empty() || disruptions_.front().counts_disk) return;
  if (const auto is_of_kind = disruptions_.front().is_of_kind;
      is_of_kind && !(message.*is_of_kind)())
    return;
  if (disruptions_.front().countdown-- > 0) return;
  const Disruption disruption = disruptions_.front();
  disruptions_.pop_front();
  const Rank anyone(random.between(0, scenario.ranks - 1));
  const Rank victim = disruption.victim == Disruption::Victim::sender     ? from
                      : disruption.victim == Disruption::Victim::receiver ? to
                                                                          : anyone;
  clock.after(0, [=, this] { strike(disruption, victim, victim == to ? from : to); });
}

void Job::strike(const Disruption& disruption, Rank victim, Rank other) {
  const Index host = host_of(victim);
  const double until = clock.now() + disruption.lasts.value_or(HUGE_VAL);
  last_change_ = clock.now();
  const bool is_harmless = disruption.kind == Disruption::Kind::damage ||
                           disruption.kind == Disruption::Kind::bad_link ||
                           (disruption.kind == Disruption::Kind::stuck && disruption.lasts);
  if (!is_harmless) checker.note_victim(victim);
  log() << "disruption " << static_cast<int>(disruption.kind) << " strikes rank " << victim.value
        << " until " << until << '\n';
  switch (disruption.kind) {
    case Disruption::Kind::kill: return kill(victim);
    case Disruption::Kind::kill_together: return kill_together(victim, disruption.victims);
    case Disruption::Kind::notice: return give_notice(victim, disruption.victims);
    case Disruption::Kind::stuck:
      if (!disruption.lasts) checker.note_stuck(victim);
      return process(victim).hold_up_task(disruption.lasts.value_or(HUGE_VAL));
    case Disruption::Kind::bad_sender:
    case Disruption::Kind::bad_receiver: checker.note_sick(victim); [[fallthrough]];
    case Disruption::Kind::damage:
    case Disruption::Kind::bad_link: return bad_links_.add(disruption, victim, other);
    case Disruption::Kind::stop:
      if (process(victim).state() != SimulatedRank::State::running) return;
      process(victim).stop();
      if (disruption.lasts) clock.after(*disruption.lasts, [=, this] { process(victim).resume(); });
      return;
    case Disruption::Kind::lose_host:
      for (const Rank rank : neighbours(victim)) {
        process(rank).vanish();
        dead_.insert(rank);
        newcomers_.replace(rank);
      }
      return;
    case Disruption::Kind::partition:
      return cuts_.push_back(
          {[host](Index a, Index b) { return (a < host) != (b < host); }, until});
    case Disruption::Kind::cut_link:
      const Index far = host_of(other);
      return cuts_.push_back(
          {[=](Index a, Index b) { return a != b && std::minmax(a, b) == std::minmax(host, far); },
           until});
  }
}

void Job::give_notice(Rank first, Index count) {
  for (Rank rank = first; count > 0; --count, rank = Rank(random.between(0, scenario.ranks - 1))) {
    checker.note_victim(rank);
    process(rank).after(0, [=, this] { process(rank).protocol().health().give_notice(); });
  }
}

void Job::kill_together(Rank first, Index count) {
  const Plan& plan = *process(first).protocol().plan();
  std::vector<Rank> victims{first};
  const MatrixPlan* const matrix = plan.find(plan.latest);
  if (const auto coords = matrix != nullptr ? matrix->coords_of(first) : std::nullopt) {
    const Index slots = matrix->slots.size();
    const Index offset = random.between(0, std::max(slots - count, Index{0}));
    for (Index i = 1; i < count; ++i) {
      const SlotRanks& slot = matrix->slots[Slot((coords->slot.value + offset + i) % slots)];
      if (slot.formed)
        victims.push_back(slot.ranks[Row((coords->row.value + i) % slot.ranks.size())]);
    }
  }
  std::erase(victims, kNoRank);
  for (const Rank victim : victims) {
    checker.note_victim(victim);
    kill(victim);
  }
}

void Job::kill(Rank rank) {
  if (!dead_.insert(rank).second) return;
  log() << "rank " << rank.value << " is dead\n";
  process(rank).vanish();
  for (const Rank neighbour : neighbours(rank)) process(neighbour).hear_of_death(rank);
  newcomers_.replace(rank);
}

void Job::leave(Rank rank) {
  log() << "rank " << rank.value
        << (process(rank).protocol().is_evicted() ? " is evicted\n" : " has closed\n");
  process(rank).vanish();
  if (process(rank).protocol().is_closed()) checker.note_victim(rank);
  if (random.chance(0.5))
    clock.after(random.delay(scenario.message_time), [=, this] { kill(rank); });
}

std::vector<Rank> Job::neighbours(Rank rank) const {
  std::vector<Rank> found;
  for (const auto& [other, contact] : contacts_) {
    if (host_of(other) == host_of(rank)) found.push_back(other);
  }
  return found;
}

}  // namespace hotlu::simulation
