// The engine's thread hands segments to StarPU-MPI, and StarPU-MPI's progress thread moves them.
#include <starpu_mpi.h>

#include <list>
#include <mutex>
#include <set>

#include "runtime/carrier.hpp"
#include "runtime/mpi_hooks.hpp"

namespace hotlu::runtime {
namespace {

/// A segment under way. StarPU 1.3 leaks memory if the handle is unregistered before its end.
struct Segment {
  LargePart& part;
  starpu_data_handle_t handle;

  static void end(void* argument) {
    const std::unique_ptr<Segment> self(static_cast<Segment*>(argument));
    starpu_data_unregister_submit(self->handle);
    --self->part.segments_left;
  }
};

class StarpuCarrier final : public Carrier, private ProgressClient {
 public:
  StarpuCarrier(MPI_Comm transfers, const Peers& peers) : transfers_(transfers), peers_(peers) {
    attach(*this, transfers_);
  }
  ~StarpuCarrier() override { detach(); }
  StarpuCarrier(const StarpuCarrier&) = delete;
  StarpuCarrier& operator=(const StarpuCarrier&) = delete;

  void start(const std::shared_ptr<LargePart>& part, std::span<std::byte> segment,
             Index tag) override {
    const auto begin = part->is_send ? starpu_mpi_isend_detached : starpu_mpi_irecv_detached;
    starpu_data_handle_t handle = nullptr;
    starpu_variable_data_register(&handle, STARPU_MAIN_RAM,
                                  reinterpret_cast<uintptr_t>(segment.data()), segment.size());
    ++part->segments_left;
    begin(handle, static_cast<int>(part->peer.value), tag, transfers_, Segment::end,
          new Segment{*part, handle});
    has_news_ = true;
    const std::lock_guard lock(mutex_);
    if (under_way_.empty() || under_way_.back() != part) under_way_.push_back(part);
  }

  void flush() override {
    if (std::exchange(has_news_, false)) wake();
  }

  bool has_ended(LargePart& part) override { return part.segments_left == 0; }

  void take_troubles(Troubles& into) override {
    const std::lock_guard lock(mutex_);
    const Troubles found = std::exchange(troubles_, {});
    for (const Rank peer : found.broken) into.broken.push_back(peer);
    for (const auto& [peer, count] : found.damaged_envelopes) into.damaged_envelopes[peer] += count;
  }

  void give_up(Rank peer) override {
    has_news_ = true;
    const std::lock_guard lock(mutex_);
    given_up_.insert(peer);
    under_way_.remove_if([&](const auto& part) { return part->peer == peer; });
  }

  bool needs_polling() const override { return false; }

 private:
  void wake() const override { peers_.notify(peers_.self(), Sleeper::progress); }

  void take_turn() override {
    for (const Rank peer : std::exchange(to_notify_, {})) peers_.notify(peer, Sleeper::progress);
    const std::optional<Index> bytes = collect_ended_parts();
    if (quiet_turns_++ == 0) quiet_since_ = now();
    if (quiet_turns_ <= kTurnsBeforeSleep) return;
    // With nothing under way, only the engine has work for this thread.
    const bool is_woken =
        peers_.sleep_progress(bytes ? poll_interval(peers_, now() - quiet_since_, bytes) : 1.0);
    quiet_turns_ = is_woken ? 1 : kTurnsBeforeSleep - 1;
  }

  /// Wakes the engine for the parts that have arrived. Returns the bytes of the parts that are
  /// still under way, if there are any.
  std::optional<Index> collect_ended_parts() {
    std::optional<Index> bytes;
    bool has_arrival = false;
    std::unique_lock lock(mutex_);
    under_way_.remove_if([&](const auto& part) {
      const bool is_over = part->segments_left == 0;
      if (!is_over) bytes = bytes.value_or(0) + part->bytes;
      has_arrival = has_arrival || (is_over && !part->is_send);
      return is_over;
    });
    lock.unlock();
    if (has_arrival) peers_.wake();
    return bytes;
  }

  void on_activity(Rank peer) override { to_notify_.insert(peer); }
  void on_activity() override { quiet_turns_ = 0; }

  void on_error(Rank peer) override {
    const std::lock_guard lock(mutex_);
    troubles_.broken.push_back(peer);
    peers_.wake();
  }

  void on_damage(Rank peer) override {
    const std::lock_guard lock(mutex_);
    ++troubles_.damaged_envelopes[peer];
  }

  bool is_given_up(Rank peer) const override {
    const std::lock_guard lock(mutex_);
    return given_up_.contains(peer);
  }

  MPI_Comm transfers_;
  const Peers& peers_;
  bool has_news_ = false;  ///< The engine's thread has yet to wake the progress thread.

  mutable std::mutex mutex_;  ///< For the three members below.
  std::list<std::shared_ptr<LargePart>> under_way_;
  std::set<Rank> given_up_;
  Troubles troubles_;

  // Only the progress thread uses the members below.
  std::set<Rank> to_notify_;
  Index quiet_turns_ = 0;
  double quiet_since_ = 0;
};

}  // namespace

std::unique_ptr<Carrier> make_starpu_carrier(MPI_Comm transfers, const Peers& peers) {
  return std::make_unique<StarpuCarrier>(transfers, peers);
}

}  // namespace hotlu::runtime
