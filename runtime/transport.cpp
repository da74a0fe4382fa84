#include "runtime/transport.hpp"

#include <starpu_mpi.h>

#include <algorithm>
#include <atomic>

#include "runtime/requests.hpp"

namespace hotlu::runtime {
namespace {

constexpr Index kSegmentBytes = Index{1} << 30;  // MPI counts in int.

// Each segment gets its own tag. No tag is used twice in a process, since an abandoned transfer
// keeps its tag.
Index next_tag = 1;

}  // namespace

/// The part of a packet that goes through StarPU-MPI.
struct Transport::LargePart {
  Rank peer;
  bool is_send = false;
  Packet packet;
  bool is_damaged = false;
  Index start = Trace::now();
  Index bytes = 0;
  std::atomic<Index> segments_left = 0;
};

Transport::Transport(MPI_Comm frames, MPI_Comm transfers, const Trace& trace)
    : frames_(frames), transfers_(transfers), trace_(trace) {
  listen();
}

Transport::~Transport() {
  PMPI_Cancel(&listening_);
  PMPI_Wait(&listening_, MPI_STATUS_IGNORE);
  keep_for_ever(std::move(outgoing_));
  keep_for_ever(std::move(large_parts_));
}

void Transport::listen() {
  PMPI_Irecv(frame_.data(), kFrameBytes, MPI_BYTE, MPI_ANY_SOURCE, 0, frames_, &listening_);
}

void Transport::send(Rank to, const Packet& packet) {
  auto [frame, large] = to_frame(packet, next_tag);
  if (!large.empty() && is_given_up(to)) return;

  Outgoing sent{to, std::move(frame)};
  if (PMPI_Isend(sent.frame.data(), static_cast<int>(sent.frame.size()), MPI_BYTE,
                 static_cast<int>(to.value), 0, frames_, &sent.request) != MPI_SUCCESS) {
    return note_broken(to);
  }
  if (is_given_up(to)) return keep_for_ever(std::move(sent));
  outgoing_.push_back(std::move(sent));
  if (large.empty()) return;

  const auto& part = large_parts_.emplace_back(new LargePart{to, true, large});
  for (const Buffer& buffer : large) transfer(part, buffer, next_tag);
}

void Transport::accept(const MPI_Status& status) {
  const Rank from(status.MPI_SOURCE);
  int bytes = 0;
  PMPI_Get_count(&status, MPI_BYTE, &bytes);
  std::optional<Unframed> unframed =
      from_frame(std::span(frame_).first(static_cast<std::size_t>(bytes)));
  if (!unframed) return deliveries_.push_back({.from = from, .is_damaged = true});
  if (!unframed->large.empty() && is_given_up(from)) return;

  const auto& part = large_parts_.emplace_back(
      new LargePart{from, false, std::move(unframed->packet), unframed->is_damaged});
  for (const Buffer& buffer : unframed->large) transfer(part, buffer, unframed->first_tag);
}

void Transport::deliver(LargePart& part) {
  if (part.bytes > 0) {
    trace_.transfer(part.peer, part.bytes, part.start);
    if (const auto damaged = damaged_envelopes_.find(part.peer);
        damaged != damaged_envelopes_.end()) {
      part.is_damaged = true;
      if (--damaged->second == 0) damaged_envelopes_.erase(damaged);
    }
  }
  deliveries_.push_back({part.peer, std::move(part.packet), part.is_damaged});
}

void Transport::transfer(const std::shared_ptr<LargePart>& part, const Buffer& buffer, Index& tag) {
  const auto on_done = [](void* argument) { --static_cast<LargePart*>(argument)->segments_left; };
  const auto start = part->is_send ? starpu_mpi_isend_detached : starpu_mpi_irecv_detached;
  part->bytes += buffer.size;
  for (Index offset = 0; offset < buffer.size; offset += kSegmentBytes) {
    starpu_data_handle_t segment = nullptr;
    starpu_variable_data_register(
        &segment, STARPU_MAIN_RAM, reinterpret_cast<uintptr_t>(buffer.data.get() + offset),
        static_cast<std::size_t>(std::min(kSegmentBytes, buffer.size - offset)));
    ++part->segments_left;
    start(segment, static_cast<int>(part->peer.value), tag++, transfers_, on_done, part.get());
    starpu_data_unregister_submit(segment);
  }
}

void Transport::give_up(Rank peer) {
  given_up_.insert(peer);
  for (Outgoing& sent : outgoing_) {
    if (sent.to == peer) keep_for_ever(std::move(sent.frame));
  }
  outgoing_.remove_if([&](const Outgoing& sent) { return sent.to == peer; });
  for (const auto& part : large_parts_) {
    if (part->peer == peer) keep_for_ever(part);
  }
  large_parts_.remove_if([&](const auto& part) { return part->peer == peer; });
}

void Transport::note_broken(Rank peer) {
  if (!is_given_up(peer)) broken_.push_back(peer);
}

bool Transport::poll() {
  bool is_active = false;
  for (int arrived = 1; arrived != 0;) {
    MPI_Status status;
    const int error = PMPI_Test(&listening_, &arrived, &status);
    if (arrived == 0) break;
    error == MPI_SUCCESS ? accept(status) : note_broken(Rank(status.MPI_SOURCE));
    listen();
    is_active = true;
  }
  outgoing_.remove_if([&](Outgoing& sent) {
    int done = 0;
    if (PMPI_Test(&sent.request, &done, MPI_STATUS_IGNORE) != MPI_SUCCESS) note_broken(sent.to);
    return done != 0;
  });
  // A send to a broken peer only looks complete, so its memory is kept until the peer is given up.
  large_parts_.remove_if([&](const std::shared_ptr<LargePart>& part) {
    if (part->segments_left > 0 || std::ranges::count(broken_, part->peer) > 0) return false;
    if (!part->is_send) deliver(*part);
    return is_active = true;
  });
  return is_active || !broken_.empty();
}

bool Transport::is_busy() const { return !outgoing_.empty() || !large_parts_.empty(); }

Index Transport::bytes_under_way() const {
  Index bytes = 0;
  for (const auto& part : large_parts_) bytes += part->bytes;
  return bytes;
}

}  // namespace hotlu::runtime
