#include "runtime/transport.hpp"

#include <starpu_mpi.h>

#include <algorithm>
#include <atomic>
#include <cstring>

namespace hotlu::runtime {
namespace {

constexpr Index kSegmentBytes = Index{1} << 30;  // MPI counts in int.
constexpr std::size_t kMostBuffers = 4;

struct FrameHeader {
  Index first_tag = 0;  ///< Each segment has the next.
  Index count = 0;
  std::array<Index, kMostBuffers> sizes{};
  std::array<bool, kMostBuffers> in_frame{};
};

Index next_tag =
    1;  // Never used twice in a process, since a transfer that was given up keeps its tag.

// MPI may yet touch the memory of a request that was given up, so that is never freed.
template <class T>
void keep_for_ever(T&& memory) {
  static auto& kept = *new std::list<std::remove_cvref_t<T>>;
  kept.push_back(std::forward<T>(memory));
}

}  // namespace

/// The part of a packet that goes through StarPU-MPI.
struct Transport::LargePart {
  Rank peer;
  bool is_send = false;
  Packet packet;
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
  FrameHeader header{.first_tag = next_tag, .count = std::ssize(packet)};
  std::vector<std::byte> frame(sizeof header);
  Packet large;
  for (std::size_t i = 0; const Buffer& buffer : packet) {
    header.sizes.at(i) = buffer.size;
    header.in_frame[i] = std::ssize(frame) + buffer.size <= kFrameBytes;
    if (header.in_frame[i++]) {
      frame.insert(frame.end(), buffer.data.get(), buffer.data.get() + buffer.size);
    } else {
      large.push_back(buffer);
    }
  }
  if (!large.empty() && is_given_up(to)) return;
  std::memcpy(frame.data(), &header, sizeof header);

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

void Transport::accept(Rank from) {
  FrameHeader header;
  std::memcpy(&header, frame_.data(), sizeof header);
  const bool is_whole =
      std::all_of(header.in_frame.begin(), header.in_frame.begin() + header.count, std::identity());
  if (!is_whole && is_given_up(from)) return;

  const std::shared_ptr<LargePart> part(new LargePart{from, false});
  const std::byte* next = frame_.data() + sizeof header;
  for (std::size_t i = 0; i < static_cast<std::size_t>(header.count); ++i) {
    const Buffer& buffer = part->packet.emplace_back(allocate(header.sizes[i]));
    if (header.in_frame[i]) {
      std::copy_n(next, buffer.size, buffer.data.get());
      next += buffer.size;
    } else {
      transfer(part, buffer, header.first_tag);
    }
  }
  large_parts_.push_back(part);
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
    error == MPI_SUCCESS ? accept(Rank(status.MPI_SOURCE)) : note_broken(Rank(status.MPI_SOURCE));
    listen();
    is_active = true;
  }
  outgoing_.remove_if([&](Outgoing& sent) {
    int done = 0;
    if (PMPI_Test(&sent.request, &done, MPI_STATUS_IGNORE) != MPI_SUCCESS) note_broken(sent.to);
    return done != 0;
  });
  // A send to a broken peer only looks complete: it stays until the peer is given up.
  large_parts_.remove_if([&](const std::shared_ptr<LargePart>& part) {
    if (part->segments_left > 0 || std::ranges::count(broken_, part->peer) > 0) return false;
    if (!part->is_send) {
      if (part->bytes > 0) trace_.transfer(part->peer, part->bytes, part->start);
      deliveries_.push_back({part->peer, std::move(part->packet)});
    }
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
