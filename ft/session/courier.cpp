#include "ft/session/courier.hpp"

#include <utility>

#include "ft/plan/plan_text.hpp"

namespace hotlu::ft {
namespace {

using Kind = Label::Kind;
using runtime::Packet;
using runtime::Reading;

/// Whether the sender or the receiver is about to exit, so that the message cannot be sent again.
bool is_last_word(const Message& message) {
  return message.is<Farewell>() || message.is<Evict>() || message.is<Shutdown>();
}

Index bytes_of(const Packet& packet) {
  Index bytes = 0;
  for (const Buffer& buffer : packet) bytes += buffer.size;
  return bytes;
}

}  // namespace

void Courier::send(Rank to, Message message) {
  if (is_last_word(message)) {
    const Label label{.kind = Kind::last_word, .origin = self_, .target = to};
    return network_.transmit(to, {encode(label), encode_tripled(std::move(message))});
  }
  if (!trusts(to)) return;

  Peer& peer = peers_[to];
  Letter& letter = peer.kept[peer.sent];
  letter.body = encode(std::move(message));
  letter.route = Route(peer.detour);
  KnownDigests known = of_arrival_;
  letter.label = {.origin = self_,
                  .target = to,
                  .number = peer.sent++,
                  .digest = digest_of(letter.body, known)};

  const Index bytes = std::max(bytes_of(letter.body), kLeastBytesCounted);
  peer.unasked_bytes += bytes;
  unasked_bytes_ += bytes;
  if (peer.unasked_bytes > kUnaskedBytes || unasked_bytes_ > kUnaskedBytesInAll) {
    letter.label.wants_receipt = 1;
    unasked_bytes_ -= std::exchange(peer.unasked_bytes, 0);
  }
  post(letter);
}

void Courier::post(Letter& letter) {
  Label& label = letter.label;
  const std::optional<Rank> witness = letter.route.witness();
  if (witness) label.wants_receipt = 1;  // No heartbeat watches the route through a witness.
  label.received = give_receipt(label.target);
  letter.ticks_waited = 0;
  Packet packet{encode(label)};
  packet.insert(packet.end(), letter.body.begin(), letter.body.end());
  network_.transmit(witness.value_or(label.target), std::move(packet));
}

void Courier::tell(Rank to, Label label) {
  if (!trusts(to)) return;
  label.received = give_receipt(to);
  network_.transmit(to, {encode(label)});
}

Index Courier::give_receipt(Rank to) {
  Peer& peer = peers_[to];
  peer.receipt_owed_for.reset();
  return peer.received;
}

void Courier::take_receipt(Rank from, Index received) {
  Peer& peer = peers_[from];
  for (auto first = peer.kept.begin(); first != peer.kept.end() && first->first < received;) {
    const std::optional<Rank> witness = first->second.route.witness();
    if (witness && witness != self_) peer.detour = witness;
    first = peer.kept.erase(first);
  }
  Index left = 0;
  for (auto last = peer.kept.rbegin(); last != peer.kept.rend() && left < peer.unasked_bytes;
       ++last)
    left += std::max(bytes_of(last->second.body), kLeastBytesCounted);
  unasked_bytes_ -= peer.unasked_bytes - std::min(left, peer.unasked_bytes);
  peer.unasked_bytes = std::min(left, peer.unasked_bytes);
}

void Courier::on(const runtime::Delivery& delivery) {
  const auto& [from, packet, has_damaged_frame] = delivery;
  Label label;
  const Reading reading = packet.empty() ? Reading::lost : decode(packet.front(), label);
  if (reading == Reading::lost) return on_unreadable(from);
  unreadable_from_.clear();
  deaf_ticks_ = 0;
  const bool is_damaged = has_damaged_frame || reading == Reading::mended;
  if (label.kind == Kind::letter) return on_letter(from, label, packet, is_damaged);

  if (label.kind == Kind::last_word) {
    Message message;
    const Reading of_body = decode_tripled(packet.at(1), message);
    if (is_damaged || of_body != Reading::intact) client_.note_damage(from, self_);
    if (of_body != Reading::lost) client_.receive(from, message);
    return;
  }
  if (!trusts(from)) return;
  if (is_damaged) client_.note_damage(from, self_);
  take_receipt(from, label.received);
  if (label.kind == Kind::complaint) on_complaint(from, label);
  if (label.kind == Kind::unreadable) on_all_asked_for(from, label);
  if (label.kind == Kind::probe) tell(from, {.kind = Kind::receipt});
  if (label.kind == Kind::blame)
    blame_self("a message from " + name_ranks({from}) + " reached it damaged on every way");
}

// A letter whose label had to be mended is asked for again too, so that a rank which damages only
// headers is found like any other.
void Courier::on_letter(Rank from, const Label& label, const Packet& packet, bool is_damaged) {
  const Packet body(packet.begin() + 1, packet.end());
  KnownDigests found;
  if (is_damaged || digest_of(body, found) != label.digest) {
    client_.note_damage(from, self_);
    Label complaint = label;
    complaint.kind = Kind::complaint;
    return tell(label.origin, complaint);
  }
  if (label.target != self_) {
    if (!trusts(label.origin) || !trusts(label.target)) return;
    Peer& target = peers_[label.target];
    target.relayed_for = label.origin;
    if (const auto own = target.kept.find(label.number);
        label.origin == self_ && own != target.kept.end())
      own->second.has_passed_self = own->second.label.attempt == label.attempt;
    return network_.transmit(label.target, packet);
  }
  // A suspect's letters are not checked for duplicates: the few that the client
  // heeds are idempotent.
  if (trusts(label.origin) && !is_new(label)) return;
  of_arrival_ = std::move(found);
  client_.receive(label.origin, decode(body));
  of_arrival_.clear();  // The rank may now write to these buffers, so their digests go.
}

bool Courier::is_new(const Label& label) {
  take_receipt(label.origin, label.received);
  Peer& peer = peers_[label.origin];
  const bool is_new = label.number >= peer.received &&
                      peer.early.emplace(label.number, label.wants_receipt != 0).second;
  bool is_receipt_wanted = !is_new;
  for (; peer.early.contains(peer.received); ++peer.received) {
    is_receipt_wanted |= peer.early.extract(peer.received).mapped();
    peer.receipt_owed_for = peer.receipt_owed_for.value_or(0);
  }
  if (is_receipt_wanted) tell(label.origin, {.kind = Kind::receipt});
  return is_new;
}

double Courier::settle(double now) {
  if (now >= next_tick_.value_or(now)) {
    next_tick_ = now + tick_length_;
    tick();
  }
  if (finding_) client_.take_blame(*std::exchange(finding_, {}));
  return *next_tick_;
}

void Courier::tick() {
  for (auto& [rank, peer] : peers_) {
    if (peer.receipt_owed_for && ++*peer.receipt_owed_for > 1) tell(rank, {.kind = Kind::receipt});
  }
  tick_after_damage();
}

void Courier::forget(Rank rank) {
  if (const auto gone = peers_.extract(rank)) unasked_bytes_ -= gone.mapped().unasked_bytes;
  unreadable_from_.erase(rank);
  for (auto& [target, peer] : peers_) {
    if (peer.detour == rank) peer.detour.reset();
    for (auto& [number, letter] : peer.kept) {
      if (letter.route.witness() == rank) on_silence(letter);
    }
  }
}

Index Courier::bytes_kept() const {
  Index bytes = 0;
  for (const auto& [target, peer] : peers_) {
    for (const auto& [number, letter] : peer.kept) bytes += bytes_of(letter.body);
  }
  return bytes;
}

}  // namespace hotlu::ft
