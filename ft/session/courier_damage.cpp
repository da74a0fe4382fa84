// The part of Courier that runs only once a packet has been damaged.
#include <utility>

#include "ft/plan/plan_text.hpp"
#include "ft/session/courier.hpp"

namespace hotlu::ft {
namespace {

using Kind = Label::Kind;

/// Without this limit, two ranks that cannot read each other's packets would complain nonstop.
constexpr Index kMostUnreadableAnswered = 4;  // For each peer and tick.
/// A rank that can read no peer's packets must leave before it suspects the peers of silence.
constexpr Index kMostDeafTicks = 2;
constexpr Index kRanksProbed = 2;

}  // namespace

void Courier::on_complaint(Rank from, const Label& label) {
  if (!trusts(label.target)) return;
  std::map<Index, Letter>& kept = peers_[label.target].kept;
  const auto letter = kept.find(label.number);
  if (letter != kept.end() && letter->second.label.attempt == label.attempt)
    on_damage(letter->second, from == label.target);
}

void Courier::on_unreadable(Rank from) {
  if (!trusts(from)) return;
  client_.note_damage(from, self_);
  unreadable_from_.insert(from);
  if (++peers_[from].unreadable <= kMostUnreadableAnswered) ask_for_all(from);
}

// The unreadable packet may have been any letter, or a complaint about a letter from this rank.
void Courier::ask_for_all(Rank from) {
  tell(from, {.kind = Kind::unreadable, .origin = from, .target = self_});
  for (auto& [number, letter] : peers_[from].kept) send_again(letter);
}

// `label.target` could not read a packet from `label.origin`. If this rank sent that packet as a
// witness, the packet may have held another rank's letter.
void Courier::on_all_asked_for(Rank from, const Label& label) {
  const bool is_passed_on = label.origin != self_;
  for (auto& [target, peer] : peers_) {
    for (auto& [number, letter] : peer.kept) {
      const std::optional<Rank> witness = letter.route.witness();
      const bool went_there =
          witness.value_or(target) == from || (letter.has_passed_self && target == from);
      if (!went_there || (is_passed_on && target != label.target)) continue;
      on_damage(letter, target == label.target);
    }
  }
  if (is_passed_on) return;
  const std::optional<Rank> origin = std::exchange(peers_[from].relayed_for, {});
  if (origin && origin != self_) tell(*origin, label);
}

void Courier::on_damage(Letter& letter, bool at_target) {
  if (letter.is_judged) return;
  const Rank target = letter.label.target;
  const std::optional<Rank> witness = letter.route.witness();
  // Both ends note the link, since either may be lost before it has told the job.
  at_target ? client_.note_damage(witness.value_or(self_), target)
            : client_.note_damage(self_, *witness);

  const Route::Blame blame = letter.route.on_damage(at_target, witnesses_for(target));
  if (blame == Route::Blame::nobody) return send_again(letter);
  letter.is_judged = true;
  letter.ticks_waited = 0;
  if (blame == Route::Blame::target) return tell(target, {.kind = Kind::blame});
  blame_self("a message to " + name_ranks({target}) + " left it damaged on every way");
}

// The letter may only be slow, so each further try waits twice as long.
void Courier::on_silence(Letter& letter) {
  const Rank target = letter.label.target;
  peers_[target].detour.reset();
  letter.patience *= 2;
  if (std::exchange(letter.is_judged, false)) {
    letter.route = Route();
  } else {
    letter.route.on_silence(witnesses_for(target));
  }
  send_again(letter);
}

void Courier::send_again(Letter& letter) {
  if (letter.is_judged) return;
  KnownDigests none;
  if (digest_of(letter.body, none) != letter.label.digest)
    return blame_self("changed bits in its copy of a message to " +
                      name_ranks({letter.label.target}));
  ++letter.label.attempt;
  letter.has_passed_self = false;
  post(letter);
}

// The ranks of a host share its links, so a witness on a third host tells most. With no third rank
// at all, this rank acts as its own witness.
Route::Choose Courier::witnesses_for(Rank target) const {
  return [this, target](const std::vector<Rank>& tried) -> std::optional<Rank> {
    std::vector<Rank> ranks = client_.trusted();
    std::rotate(ranks.begin(), std::ranges::upper_bound(ranks, target), ranks.end());
    std::erase_if(ranks, [&](Rank rank) { return rank == self_ || rank == target; });
    if (ranks.empty()) ranks.push_back(self_);
    std::erase_if(ranks, [&](Rank rank) { return std::ranges::count(tried, rank) > 0; });
    if (ranks.empty()) return {};
    const auto elsewhere = std::ranges::find_if(ranks, [&](Rank rank) {
      const std::string host = network_.host_of(rank);
      return host != network_.host_of(self_) && host != network_.host_of(target);
    });
    return elsewhere != ranks.end() ? *elsewhere : ranks.front();
  };
}

void Courier::tick_after_damage() {
  for (auto& [rank, peer] : peers_) {
    if (std::exchange(peer.unreadable, 0) > kMostUnreadableAnswered) ask_for_all(rank);
    for (auto& [number, letter] : peer.kept) {
      const bool is_watched = !letter.route.witness() && !letter.is_judged;
      if (!is_watched && ++letter.ticks_waited >= letter.patience) on_silence(letter);
    }
  }
  deaf_ticks_ = unreadable_from_.size() > 1 ? deaf_ticks_ + 1 : 0;
  if (deaf_ticks_ == 0) return;
  if (deaf_ticks_ <= kMostDeafTicks) return ask_others_to_speak();
  blame_self("it can read nothing from " +
             name_ranks({unreadable_from_.begin(), unreadable_from_.end()}));
}

// A rank hears from few others, and those may all be sick. Any packet that it can read clears it.
void Courier::ask_others_to_speak() {
  std::vector<Rank> asked(unreadable_from_.begin(), unreadable_from_.end());
  const Route::Choose choose = witnesses_for(*unreadable_from_.begin());
  for (Index count = 0; count < kRanksProbed; ++count) {
    const std::optional<Rank> other = choose(asked);
    if (!other || other == self_) return;
    tell(asked.emplace_back(*other), {.kind = Kind::probe});
  }
}

// The client may be in the middle of something, so it is told of the blame when it next settles.
void Courier::blame_self(std::string finding) {
  if (!finding_) finding_ = std::move(finding);
}

}  // namespace hotlu::ft
