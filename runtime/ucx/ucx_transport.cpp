#include "runtime/ucx/ucx_transport.hpp"

#include <algorithm>

#include "runtime/tripled.hpp"

namespace hotlu::runtime {
namespace {

constexpr Index kLargestSmall = 4000;
constexpr Index kNote = -2;
constexpr Index kSmallBuffers = -1;
/// Seconds for which last words still pass to a rank that was given up. To close the connection at
/// once would also make a rank that was only slow accuse this one.
constexpr double kLingering = 1;
/// Seconds after which a rank that has not been met will never be.
constexpr double kLongestUnmet = 30;

bool is_small(Index bytes) { return bytes <= kLargestSmall; }

}  // namespace

struct UcxTransport::Header {
  Secret secret{};
  ProcessId process;  ///< Another one may have got its port by now.
  Place to;
  Rank from;
  Index serial = 0;
  Index part = kSmallBuffers;  ///< Or kNote, or the number of a large buffer.
  Digest of_note = 0;
  std::size_t count = 0;
  std::array<Index, 4> sizes{};

  std::span<const Index> buffers() const { return std::span(sizes).first(count); }
};

UcxTransport::UcxTransport(const Secret& secret, Peers& peers)
    : secret_(secret), peers_(peers), worker_(std::bind_front(&UcxTransport::accept, this)) {
  peers.wake_on(worker_.descriptor());
}

void UcxTransport::take_place(Place place) {
  place_ = place;
  peers_.take_rank(place.rank);
  for (Incoming& incoming : std::exchange(early_, {})) deliver(incoming);
}

void UcxTransport::meet(Rank rank, const Contact& contact) {
  if (rank == place_->rank) return;
  peers_.meet(rank, contact);
  contacts_.emplace(rank, contact);
  for (Waiting& waiting : std::exchange(waiting_, {}))
    waiting.to == rank ? send(rank, waiting.packet) : waiting_.push_back(std::move(waiting));
}

void UcxTransport::give_up(Rank peer) {
  if (contacts_.contains(peer)) given_up_.emplace(peer, now());
}

void UcxTransport::post(const Contact& to, Header header, Buffer data) {
  std::tie(header.secret, header.process) = std::tie(secret_, to.id);
  std::vector<std::byte> tripled(tripled_size(sizeof header));
  write_tripled(std::as_bytes(std::span(&header, 1)), tripled);
  worker_.send(to, std::move(tripled), std::move(data));
}

void UcxTransport::send_note(const Contact& to, const Buffer& note) {
  post(to, {.part = kNote, .of_note = digest(note.bytes())}, note);
}

void UcxTransport::send(Rank to, const Packet& packet) {
  if (to == place_->rank) return arrivals_.deliveries.push_back({to, packet});
  const auto contact = contacts_.find(to);
  if (contact == contacts_.end()) return waiting_.push_back({to, packet, now()});

  Header header{.to = {place_->generation, to}, .from = place_->rank, .serial = sent_++};
  Packet small;
  for (const Buffer& buffer : packet) {
    header.sizes.at(header.count++) = buffer.size;
    if (is_small(buffer.size)) small.push_back(buffer);
  }
  if (small.size() < packet.size() && given_up_.contains(to)) return;
  post(contact->second, header, concatenate(small));
  for (header.part = 0; const Buffer& buffer : packet) {
    if (!is_small(buffer.size)) post(contact->second, header, buffer);
    ++header.part;
  }
}

UcxWorker::Landing UcxTransport::accept(std::span<const std::byte> tripled, Index bytes) {
  Header header;
  if (tripled.size() != tripled_size(sizeof header)) return {};
  const Reading reading = read_tripled(tripled, std::as_writable_bytes(std::span(&header, 1)));
  if (reading == Reading::lost || header.secret != secret_ || header.process != peers_.own().id)
    return {};
  if (header.part != kNote) return accept_part(header, reading == Reading::mended, bytes);
  const Buffer note = allocate(bytes);
  return {note, [this, note, expected = header.of_note] {
            if (digest(note.bytes()) == expected) arrivals_.notes.push_back(note);
          }};
}

// The messages of a packet come in any order, and the first of them makes room for all.
UcxWorker::Landing UcxTransport::accept_part(const Header& header, bool is_damaged, Index bytes) {
  if (place_ && header.to != place_) return {};
  const std::tuple key(header.to.generation, header.from, header.serial);
  std::shared_ptr<Incoming>& known = incoming_[key];
  if (!known) {
    known = std::make_shared<Incoming>(Incoming{header.to, {header.from}, 1, now(), Trace::now()});
    for (const Index size : header.buffers()) {
      known->delivery.packet.push_back(allocate(size));
      known->missing += is_small(size) ? 0 : 1;
    }
  }
  known->delivery.is_damaged |= is_damaged;

  const bool is_large = header.part != kSmallBuffers;
  Index expected = 0;
  for (Index i = 0; const Index size : header.buffers())
    expected += (is_large ? i++ == header.part : is_small(size)) ? size : 0;
  if (bytes != expected) return {};
  const Buffer room = is_large ? known->delivery.packet.begin()[header.part] : allocate(bytes);
  return {room, [this, key, room, is_large, incoming = known] {
            for (Index offset = 0; const Buffer& buffer : incoming->delivery.packet) {
              if (is_large || !is_small(buffer.size)) continue;
              copy(room.part(std::exchange(offset, offset + buffer.size), buffer.size), buffer);
            }
            if (--incoming->missing == 0 && incoming_.erase(key) > 0) deliver(*incoming);
          }};
}

void UcxTransport::deliver(Incoming& incoming) {
  if (!place_) {
    called_to_ = incoming.place;
    return early_.push_back(std::move(incoming));
  }
  if (incoming.place != place_) return;
  const Index bytes = std::ranges::max(incoming.delivery.packet, {}, &Buffer::size).size;
  if (trace_ != nullptr && !is_small(bytes))
    trace_->transfer(incoming.delivery.from, bytes, incoming.trace_start);
  arrivals_.deliveries.push_back(std::move(incoming.delivery));
}

/// Returns whether there is news.
bool UcxTransport::poll() {
  constexpr double kLongest = 2e-3;  // A steady stream must not keep the protocol waiting.
  const std::size_t early = early_.size();
  for (const double end = now() + kLongest; worker_.progress() && now() < end;) continue;
  take_failures();
  return !arrivals_.empty() || !unreachable_.empty() || early_.size() > early;
}

Arrivals UcxTransport::receive(double deadline) {
  if (now() >= next_cleaning_) drop_what_is_old();
  const bool sleeps = !poll() && worker_.may_sleep();
  arrivals_.dead = peers_.sleep(sleeps ? std::min(deadline - now(), kLingering) : 0);
  if (sleeps || !arrivals_.dead.empty()) poll();
  return std::exchange(arrivals_, {});
}

void UcxTransport::take_failures() {
  for (const ProcessId process : worker_.take_failures()) {
    if (!place_) unreachable_.push_back(process);
    for (const auto& [rank, contact] : contacts_) {
      if (contact.id == process && !given_up_.contains(rank)) arrivals_.broken.push_back(rank);
    }
  }
}

void UcxTransport::drop_what_is_old() {
  const double time = now();
  next_cleaning_ = time + kLingering / 4;
  std::erase_if(given_up_, [&](const auto& entry) {
    const auto& [rank, since] = entry;
    if (time < since + kLingering) return false;
    worker_.disconnect(contacts_.extract(rank).mapped().id);
    std::erase_if(incoming_,
                  [lost = rank](const auto& one) { return one.second->delivery.from == lost; });
    return true;
  });
  std::erase_if(waiting_, [&](const Waiting& one) { return time > one.since + kLongestUnmet; });
  std::erase_if(incoming_, [&](const auto& entry) {
    const Incoming& incoming = *entry.second;
    return time > incoming.began + kLongestUnmet && !contacts_.contains(incoming.delivery.from);
  });
}

bool UcxTransport::is_busy() const {
  return std::ranges::any_of(contacts_, [&](const auto& entry) {
    return !given_up_.contains(entry.first) && worker_.is_sending_to(entry.second.id);
  });
}

}  // namespace hotlu::runtime
