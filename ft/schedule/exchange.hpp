// How the ranks of a slot work together on a panel or an update: as in MPI, each runs the same
// routine and calls the same collectives. But a routine is a coroutine, so no thread waits.
#pragma once

#include <coroutine>

#include "codelets/future.hpp"
#include "ft/membership/membership.hpp"

namespace hotlu::ft {

using codelets::Future;
using runtime::Buffer;
using Buffers = std::vector<Buffer>;

/// It carries the epoch in which the slot was formed, and so outlives failures in other slots.
struct SlotMessage {
  Step step;
  Group first;       ///< With `step`, it names the exchange.
  Index collective;  ///< Counted within the exchange.
  Row from;
  Buffer data;
  auto fields() { return std::tie(step, first, collective, from, data); }
};

/// It runs until it must wait for a message, and returns once all its tasks are submitted.
class Routine {
 public:
  struct promise_type {
    Routine get_return_object() { return Routine(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_value(Future<Buffer> value) { result = std::move(value); }
    void unhandled_exception() { throw; }

    Future<Buffer> result;
  };

  Routine(Routine&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  ~Routine() {
    if (handle_) handle_.destroy();
  }

 private:
  friend class Exchange;
  using Handle = std::coroutine_handle<promise_type>;
  explicit Routine(Handle handle) : handle_(handle) {}

  Handle handle_;
};

/// One rank's part in one routine. The root is the rank that holds the step's tile row.
class Exchange {
 public:
  /// What a collective gives when it is awaited.
  template <class T>
  struct Awaited {
    Exchange& exchange;
    std::function<T()> take;

    bool await_ready() const { return exchange.has_all(); }
    void await_suspend(std::coroutine_handle<> /*routine*/) const {}
    T await_resume() const { return take(); }
  };

  /// `send` is called when a task has ended, which may be after the exchange has.
  Exchange(SlotMessage header, Row root, Index rows, std::function<void(Row, SlotMessage)> send)
      : header_(std::move(header)), root_(root), rows_(rows), send_(std::move(send)) {}

  bool is_root() const { return header_.from == root_; }
  bool is_alone() const { return rows_ == 1; }
  bool is_among(const std::vector<Row>& rows) const {
    return std::ranges::count(rows, header_.from) > 0;
  }

  /// Gives the root the buffers of these other rows, in their order.
  Awaited<Buffers> gather(const std::vector<Row>& senders, const Future<Buffer>& own);
  /// Gives each of these other rows its own of the root's buffers.
  Awaited<Buffer> scatter(const std::vector<Row>& receivers, const Future<Buffers>& all);
  /// Gives all rows the root's buffer, down a binary tree.
  Awaited<Buffer> broadcast(const Future<Buffer>& data);
  /// The two halves of a reduction up a tree. The root leaves out the second.
  Awaited<Buffers> receive_from_children();
  void send_to_parent(const Future<Buffer>& data) const;

  // For the schedule. Messages may come before the routine has started.
  void start(Routine routine) { routine_.emplace(std::move(routine)); }
  void on(const SlotMessage& message);
  /// Runs the routine as far as it can go, and gives its result if it has returned.
  std::optional<Future<Buffer>> resume();

 private:
  using Inbox = std::map<Row, Buffer>;

  /// A rank's parent and children in the tree of this arity below the root.
  Row parent(Index arity) const;
  std::vector<Row> children(Index arity) const;
  Awaited<Buffers> receive_from(std::vector<Row> senders);
  /// Begins the next collective, which needs so many messages.
  Inbox& expect(Index messages);
  bool has_all() { return std::ssize(inboxes_[header_.collective]) == expected_; }
  void send(Row to, const Future<Buffer>& data) const;

  SlotMessage header_;
  Row root_;
  Index rows_;
  std::function<void(Row, SlotMessage)> send_;
  std::optional<Routine> routine_;
  std::map<Index, Inbox> inboxes_;
  Index expected_ = 0;
};

}  // namespace hotlu::ft
