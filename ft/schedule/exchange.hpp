// How the ranks of a slot work together on a panel or an update: as in MPI, each runs the same
// Routine and calls the same collectives.
#pragma once

#include "ft/membership/membership.hpp"
#include "ft/schedule/routine.hpp"

namespace hotlu::ft {

using Buffers = std::vector<Buffer>;

/// A message of an exchange. It is sent under the epoch in which the slot was formed, and so stays
/// valid through failures in other slots.
struct SlotMessage {
  Step step;
  Group first;       ///< `step` and `first` together name the exchange.
  Index collective;  ///< Counted within the exchange.
  Row from;
  Buffer data;
  auto fields() { return std::tie(step, first, collective, from, data); }
};

/// One rank's part in one routine. The root is the rank that holds the step's tile row.
class Exchange {
 public:
  /// `send` is called when a task has ended, which may be after the exchange has ended.
  Exchange(SlotMessage header, Row root, Index rows, std::function<void(Row, SlotMessage)> send)
      : header_(std::move(header)), root_(root), rows_(rows), send_(std::move(send)) {}

  bool is_root() const { return header_.from == root_; }
  bool is_alone() const { return rows_ == 1; }
  bool is_among(const std::vector<Row>& rows) const {
    return std::ranges::count(rows, header_.from) > 0;
  }

  /// Gives the root the buffers of the `senders`, in their order. The root is not among them.
  Awaited<Buffers> gather(const std::vector<Row>& senders, const Future<Buffer>& own);
  /// Gives receiver i the root's buffer i. The root is not among the receivers.
  Awaited<Buffer> scatter(const std::vector<Row>& receivers, const Future<Buffers>& all);
  /// Gives all rows the root's buffer, down a binary tree.
  Awaited<Buffer> broadcast(const Future<Buffer>& data);
  /// The two halves of a reduction up a tree. The root does not call `send_to_parent`.
  Awaited<Buffers> receive_from_children();
  void send_to_parent(const Future<Buffer>& data) const;
  /// The way back down that tree. The root gets an empty buffer. Child i gets buffer i.
  Awaited<Buffer> receive_from_parent();
  void send_to_children(const Future<Buffers>& all) const;

  // For the schedule. Messages may come before the routine has started.
  void start(Routine routine) { routine_.emplace(std::move(routine)); }
  void on(const SlotMessage& message);
  /// Runs the routine as far as it can go, and gives the result if the routine has returned.
  std::optional<Future<Buffer>> resume();

 private:
  using Inbox = std::map<Row, Buffer>;

  /// A rank's parent and children in the tree of this arity below the root.
  Row parent(Index arity) const;
  std::vector<Row> children(Index arity) const;
  Awaited<Buffers> receive_from(std::vector<Row> senders);
  /// Begins the next collective, in which this rank is to receive `messages` messages.
  Inbox& expect(Index messages);
  /// What an Awaited waits for: that all messages of the present collective have come.
  std::function<bool()> all_have_come();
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
