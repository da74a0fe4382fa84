#include "ft/lobby/lobby.hpp"

#include "ft/plan/domains.hpp"
#include "ft/plan/joining.hpp"

namespace hotlu::ft {

using Kind = JobRecord::Kind;

Lobby::Lobby(Contact own, double timeout, JobFolder& folder, Surroundings& surroundings)
    : own_(std::move(own)),
      timeout_(timeout),
      folder_(folder),
      surroundings_(surroundings),
      candidates_(timeout),
      latest_arrival_(surroundings.now()) {}

std::optional<Lobby::Place> Lobby::wait_for_place() {
  for (const double began = surroundings_.now();;) {
    const JobHistory& history = folder_.history();
    if (const std::optional<Place> place = place_in(history)) return place;
    if (history.verdict || history.is_suspended) return {};
    folder_.enter(own_);
    candidates_.forget_silent(surroundings_.now());
    const Index records = history.records;
    if (knock_at_members(history) || knock_at_lower_candidates()) {
      enough_since_.reset();
    } else {
      try_to_found(history);
    }
    if (history.records > records) continue;

    // The first rounds are short, since most candidates are wanted at once.
    const double now = surroundings_.now();
    const double end =
        now + std::clamp((now - began) / 16, knock_interval() / 32, knock_interval());
    while (surroundings_.now() < end && !place_in(history)) take_in(surroundings_.wait_until(end));
  }
}

std::optional<Lobby::Place> Lobby::place_in(const JobHistory& history) const {
  if (!history.is_current(history.latest())) return {};
  const std::vector<Contact>& founders = history.generation.founders;
  const auto own = std::ranges::find(founders, own_.id, &Contact::id);
  if (own != founders.end()) return Place{history.latest(), Rank(own - founders.begin())};
  return called_to_ && called_to_->generation == history.latest() ? called_to_ : std::nullopt;
}

Lobby::Other& Lobby::look_up(ProcessId process) {
  Other& other = others_[process];
  if (!other.contact) other.contact = folder_.contact(process);
  if (other.contact && surroundings_.is_gone(*other.contact)) {
    folder_.remove(process);
    other.contact.reset();
  }
  return other;
}

void Lobby::knock(Other& other) {
  if (!other.unanswered_since) other.unanswered_since = surroundings_.now();
  surroundings_.send(*other.contact, {Note::Kind::knock, own_});
}

void Lobby::take_in(const News& news) {
  const double now = surroundings_.now();
  if (news.called_to) called_to_ = news.called_to;
  for (const Note& note : news.notes) {
    others_[note.from.id] = {note.from, {}, note.kind == Note::Kind::member};
    if (note.kind == Note::Kind::member)
      std::tie(leader_, sign_of_life_) = std::tie(note.leader, now);
    if (note.kind != Note::Kind::knock) continue;
    if (candidates_.hear(note.from, now)) latest_arrival_ = now;
    surroundings_.send(note.from, {Note::Kind::candidate, own_});
  }
  for (const ProcessId process : news.unreachable) {
    others_[process] = {.is_out = true};
    candidates_.remove(process);
  }
}

// Returns whether the latest generation may still live. A process removes its own file as it ends,
// or its parent does, so a generation of which no file is left need not be waited for.
bool Lobby::knock_at_members(const JobHistory& history) {
  if (!history.is_current(history.latest())) return false;
  const Roster roster = folder_.roster();
  const std::pair beat(roster.generation, roster.beat);
  if (std::exchange(latest_beat_, beat) != beat) sign_of_life_ = surroundings_.now();
  if (surroundings_.now() > sign_of_life_ + kTimeoutsOfLease * timeout_) return false;
  if (leader_) {
    surroundings_.send(*std::exchange(leader_, {}), {Note::Kind::knock, own_});
    members_tried_ = 0;
    return true;
  }

  // The roster may be old because the disk is slow, so in time all its members are asked.
  members_tried_ = std::min(members_tried_ + 1 + roster.members.size() / 16, roster.members.size());
  std::size_t asked = 0;
  others_.clear();
  for (auto member = roster.members.begin();
       member != roster.members.end() && asked < members_tried_; ++member) {
    Other& other = look_up(member->second.id);
    if (other.contact) knock(other);
    asked += other.contact ? 1U : 0U;
  }
  return asked > 0;
}

// Returns whether a candidate with a lower id may live. If one is slow to answer, the next ones are
// asked too, so that one timeout finds all that are dead.
bool Lobby::knock_at_lower_candidates() {
  const double now = surroundings_.now();
  const std::vector<ProcessId> listed = folder_.list();
  std::set<ProcessId> known(listed.begin(), listed.end());
  for (const Contact& candidate : candidates_.all()) known.insert(candidate.id);
  std::erase_if(others_, [&](const auto& entry) {
    return !known.contains(entry.first) && !folder_.contact(entry.first);
  });
  for (const auto& [process, other] : others_) known.insert(process);

  bool may_live = false;
  for (auto process = known.begin(); process != known.lower_bound(own_.id); ++process) {
    Other& other = look_up(*process);
    if (!other.contact) continue;
    const double waited = now - other.unanswered_since.value_or(now);
    knock(other);  // Even one that is out may have been cut off only for a while.
    if (other.is_out || waited > timeout_) continue;
    may_live = true;
    if (waited < 2 * knock_interval()) break;
  }
  return may_live;
}

void Lobby::try_to_found(const JobHistory& history) {
  const double now = surroundings_.now();
  std::vector<Contact> candidates = candidates_.all();
  candidates.push_back(own_);
  const GenerationLayout layout = surroundings_.choose_layout(history.command, candidates);
  const double gathering = surroundings_.gathering_time(history.command);
  const bool is_quiet = now >= latest_arrival_ + gathering;
  if (const Index lacking = layout.busy_ranks() - std::ssize(candidates); lacking > 0) {
    enough_since_.reset();
    const std::string text = "waiting for " + std::to_string(lacking) + " more of the " +
                             std::to_string(layout.busy_ranks()) + " ranks that the layout needs";
    if (is_quiet && std::exchange(waits_for_, text) != text) folder_.replace(kWaiting, text);
    return;
  }
  if (!enough_since_) enough_since_ = now;
  if (!is_quiet && now < *enough_since_ + 4 * gathering) return;

  JobRecord record = founding(history, layout);
  if (record.in_vain >= kMostGenerationsInVain) {
    const std::string cause = history.end ? history.end->text : "all its ranks were lost";
    record = {.kind = Kind::verdict,
              .text = std::to_string(record.in_vain) +
                      " generations in a row have ended with nothing saved; in the last, " + cause};
  }
  const Index records = history.records;
  folder_.replace(kWaiting, waits_for_ = "");
  folder_.append_if([&](const JobHistory& latest) { return latest.records == records; }, record);
}

// The founders are numbered slot by slot. Those that would give a domain too many votes stay out.
JobRecord Lobby::founding(const JobHistory& history, const GenerationLayout& layout) {
  std::vector<Contact> candidates = candidates_.all();
  candidates.push_back(own_);
  std::ranges::stable_sort(candidates, {}, [](const Contact& one) {
    return std::tie(one.is_extra, one.domain, one.host, one.pid);
  });
  std::vector<Contact> founders;
  for (const Rank rank : order_by_domains(*first_plan(candidates, true), layout.grid.rows,
                                          layout.slots(), layout.checksums))
    founders.push_back(candidates.begin()[rank.value]);
  const std::vector<Contact> spares(founders.begin() + layout.busy_ranks(), founders.end());
  founders.resize(founders.size() - spares.size());
  std::ranges::copy(admissible(*first_plan(founders, true), spares, 0),
                    std::back_inserter(founders));

  std::vector<std::string> domains;
  for (const Contact& founder : founders) domains.push_back(founder.domain);
  JobRecord record{
      .kind = Kind::generation,
      .generation = history.latest() + 1,
      .text = describe_survival(domains, layout.grid.rows, layout.slots(), layout.checksums),
      .founders = std::move(founders),
      .layout = layout,
      .checkpoint = folder_.checkpoint_progress()};
  const bool has_failed =
      history.latest() > Generation(0) && (!history.end || history.end->kind == Kind::lost);
  if (has_failed && record.checkpoint == history.generation.checkpoint)
    record.in_vain = history.generation.in_vain + 1;
  return record;
}

}  // namespace hotlu::ft
