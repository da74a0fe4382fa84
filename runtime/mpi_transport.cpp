#include "runtime/mpi_transport.hpp"

#include <map>

#include "runtime/mpi_hooks.hpp"
#include "runtime/requests.hpp"

namespace hotlu::runtime {
namespace {

constexpr Index kSegmentBytes = Index{1} << 30;  // MPI counts in int.

// Each segment that a Solver sends gets its own tag. StarPU-MPI keeps a record of every tag that it
// has seen, so the next Solver uses the same tags again, unless an abandoned transfer may hold one.
struct Tags {
  Index first = 1;
  Index next = 1;
  Index sent_less_received = 0;  ///< Large parts of this rank, in the latest Solver.
};

Tags& tags_of(MPI_Comm transfers) {
  static auto& all = *new std::map<MPI_Comm, Tags>;  // The engine may outlive static destructors.
  return all[transfers];
}

}  // namespace

MpiTransport::MpiTransport(const Communicators& communicators, Peers& peers, const Trace& trace,
                           bool uses_starpu_mpi)
    : communicators_(communicators), peers_(peers), trace_(trace) {
  carrier_ =
      (uses_starpu_mpi ? make_starpu_carrier : make_plain_carrier)(communicators.transfers, peers);
  // A write to a dead peer's socket would kill the survivor.
  sigaction(SIGPIPE, nullptr, &on_broken_pipe_);
  std::signal(SIGPIPE, SIG_IGN);
  connect();
  listen();
}

MpiTransport::~MpiTransport() {
  carrier_.reset();
  if (is_guest() && given_up_.empty()) sigaction(SIGPIPE, &on_broken_pipe_, nullptr);
  PMPI_Cancel(&listening_);
  PMPI_Wait(&listening_, MPI_STATUS_IGNORE);
  if (!outgoing_.empty()) keep_for_ever(std::move(outgoing_));
  if (!large_parts_.empty()) keep_for_ever(std::move(large_parts_));
}

// MPI makes a connection when it is first used, and some transports block if the other rank is dead
// by then. So a small job connects all pairs now. A large job connects only the pairs within each
// host, which take no file descriptors. The reduction keeps every rank here until all connections
// exist, since ranks may die from then on.
void MpiTransport::connect() const {
  constexpr Index kMostFullyConnected = 64;
  constexpr int kGreeting = 1;
  MPI_Comm communicator = communicators_.transfers;
  std::vector<MPI_Request> requests;
  for (const Rank rank : peers_.ranks()) {
    if (peers_.ranks().size() > kMostFullyConnected && !peers_.is_local(rank)) continue;
    const auto peer = static_cast<int>(rank.value);
    PMPI_Irecv(nullptr, 0, MPI_BYTE, peer, kGreeting, communicator, &requests.emplace_back());
    PMPI_Issend(nullptr, 0, MPI_BYTE, peer, kGreeting, communicator, &requests.emplace_back());
  }
  sleep_until_done(requests);
  Tags& tags = tags_of(communicator);
  Index abandoned = std::exchange(tags.sent_less_received, 0);
  MPI_Iallreduce(MPI_IN_PLACE, &abandoned, 1, MPI_INT64_T, MPI_SUM, communicator,
                 &requests.emplace_back());
  sleep_until_done(requests);
  tags.first = tags.next = abandoned == 0 ? tags.first : tags.next;
}

void MpiTransport::listen() {
  PMPI_Irecv(frame_.data(), kFrameBytes, MPI_BYTE, MPI_ANY_SOURCE, MPI_ANY_TAG,
             communicators_.frames, &listening_);
}

void MpiTransport::send(Rank to, const Packet& packet) {
  Tags& tags = tags_of(communicators_.transfers);
  auto [frame, large] = to_frame(packet, tags.next);
  if (!large.empty() && given_up_.contains(to)) return;
  to_notify_.insert(to);
  quiet_turns_ = 0;

  Outgoing sent{to, std::move(frame)};
  if (PMPI_Isend(sent.frame.data(), static_cast<int>(sent.frame.size()), MPI_BYTE,
                 static_cast<int>(to.value), communicators_.frame_tag, communicators_.frames,
                 &sent.request) != MPI_SUCCESS) {
    return troubles_.broken.push_back(to);
  }
  if (given_up_.contains(to)) return keep_for_ever(std::move(sent));
  outgoing_.push_back(std::move(sent));
  if (large.empty()) return;
  ++tags.sent_less_received;
  begin_large_part(std::shared_ptr<LargePart>(new LargePart{to, true, large}), large, tags.next);
}

void MpiTransport::give_up(Rank peer) {
  if (!given_up_.insert(peer).second) return;
  note_lost_rank(communicators_.frames, peer, peers_.all_local());
  carrier_->give_up(peer);
  for (Outgoing& sent : outgoing_) {
    if (sent.to == peer) keep_for_ever(std::move(sent.frame));
  }
  outgoing_.remove_if([&](const Outgoing& sent) { return sent.to == peer; });
  for (const auto& part : large_parts_) {
    if (part->peer == peer) keep_for_ever(part);
  }
  large_parts_.remove_if([&](const auto& part) { return part->peer == peer; });
}

Arrivals MpiTransport::receive(double deadline) {
  carrier_->flush();
  for (const Rank peer : std::exchange(to_notify_, {})) peers_.notify(peer, Sleeper::engine);
  if (quiet_turns_ == 0) quiet_since_ = now();
  const double length = sleep_length(deadline);
  std::vector<Rank> dead = peers_.sleep(length);
  // The first poll after a sleep may only move a message along inside MPI.
  const bool has_moved = poll() || (length > 0 && poll());
  quiet_turns_ = has_moved ? 0 : quiet_turns_ + 1;
  carrier_->flush();
  std::erase_if(troubles_.broken, [this](Rank peer) { return given_up_.contains(peer); });
  return {std::exchange(deliveries_, {}), std::move(dead), std::exchange(troubles_.broken, {})};
}

double MpiTransport::sleep_length(double deadline) const {
  if (quiet_turns_ < kTurnsBeforeSleep) return 0;
  std::optional<Index> bytes;
  if (!outgoing_.empty()) bytes = 0;
  for (const auto& part : large_parts_) {
    if (carrier_->needs_polling()) bytes = bytes.value_or(0) + part->bytes;
  }
  return std::min(poll_interval(peers_, now() - quiet_since_, bytes), deadline - now());
}

/// Returns whether any message has arrived, or any large part has ended.
bool MpiTransport::poll() {
  bool has_moved = false;
  for (int arrived = 1; arrived != 0;) {
    MPI_Status status;
    const int error = PMPI_Test(&listening_, &arrived, &status);
    if (arrived == 0) break;
    error == MPI_SUCCESS ? accept(status) : troubles_.broken.push_back(Rank(status.MPI_SOURCE));
    listen();
    has_moved = true;
  }
  outgoing_.remove_if([&](Outgoing& sent) {
    int done = 0;
    if (PMPI_Test(&sent.request, &done, MPI_STATUS_IGNORE) != MPI_SUCCESS)
      troubles_.broken.push_back(sent.to);
    return done != 0;
  });
  return collect_large_parts() || has_moved;
}

void MpiTransport::accept(const MPI_Status& status) {
  if (status.MPI_TAG != communicators_.frame_tag) return;  // It was sent to an earlier Solver.
  const Rank from(status.MPI_SOURCE);
  int bytes = 0;
  PMPI_Get_count(&status, MPI_BYTE, &bytes);
  std::optional<Unframed> unframed =
      from_frame(std::span(frame_).first(static_cast<std::size_t>(bytes)));
  if (!unframed) return deliveries_.push_back({.from = from, .is_damaged = true});
  if (unframed->large.empty())
    return deliveries_.push_back({from, std::move(unframed->packet), unframed->is_damaged});
  if (given_up_.contains(from)) return;
  begin_large_part(std::shared_ptr<LargePart>(new LargePart{
                       from, false, std::move(unframed->packet), unframed->is_damaged}),
                   unframed->large, unframed->first_tag);
}

void MpiTransport::begin_large_part(std::shared_ptr<LargePart> part, const Packet& large,
                                    Index& tag) {
  for (const Buffer& buffer : large) part->bytes += buffer.size;
  for (const Buffer& buffer : large) {
    for (Index offset = 0; offset < buffer.size; offset += kSegmentBytes)
      carrier_->start(
          part, buffer.part(offset, std::min(kSegmentBytes, buffer.size - offset)).bytes(), tag++);
  }
  large_parts_.push_back(std::move(part));
}

// A part of a broken peer only seems to have ended, so its memory is kept until the peer is given
// up.
bool MpiTransport::collect_large_parts() {
  std::vector<const LargePart*> ended;
  for (const auto& part : large_parts_) {
    if (carrier_->has_ended(*part)) ended.push_back(part.get());
  }
  carrier_->take_troubles(troubles_);
  const auto count = large_parts_.remove_if([&](const std::shared_ptr<LargePart>& part) {
    if (std::ranges::count(ended, part.get()) == 0 ||
        std::ranges::count(troubles_.broken, part->peer) > 0)
      return false;
    if (!part->is_send) deliver(*part);
    return true;
  });
  return count > 0;
}

// Which packet a mended envelope belonged to is not known, so the sender's next one counts as
// damaged.
void MpiTransport::deliver(LargePart& part) {
  trace_.transfer(part.peer, part.bytes, part.start);
  --tags_of(communicators_.transfers).sent_less_received;
  std::map<Rank, Index>& envelopes = troubles_.damaged_envelopes;
  if (const auto damaged = envelopes.find(part.peer); damaged != envelopes.end()) {
    part.is_damaged = true;
    if (--damaged->second == 0) envelopes.erase(damaged);
  }
  deliveries_.push_back({part.peer, std::move(part.packet), part.is_damaged});
}

}  // namespace hotlu::runtime
