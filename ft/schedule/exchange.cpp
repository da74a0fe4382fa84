#include "ft/schedule/exchange.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {
namespace {

// A broadcast is limited by bandwidth, and a reduction by the tasks that wait at each level.
constexpr Index kBroadcastArity = 2;
constexpr Index kReductionArity = 4;

}  // namespace

Awaited<Buffers> Exchange::gather(const std::vector<Row>& senders, const Future<Buffer>& own) {
  Awaited<Buffers> all = receive_from(is_root() ? senders : std::vector<Row>());
  if (is_among(senders)) send(root_, own);
  return all;
}

Awaited<Buffer> Exchange::scatter(const std::vector<Row>& receivers, const Future<Buffers>& all) {
  const Inbox& inbox = expect(is_among(receivers) ? 1 : 0);
  for (std::size_t i = 0; is_root() && i < receivers.size(); ++i)
    send(receivers[i], {all.value[i], all.ready});
  return {all_have_come(), [&inbox] { return inbox.empty() ? Buffer() : inbox.begin()->second; }};
}

Awaited<Buffer> Exchange::broadcast(const Future<Buffer>& data) {
  const Inbox& inbox = expect(is_root() ? 0 : 1);
  return {all_have_come(), [this, &inbox, data] {
            const Future<Buffer> held = is_root() ? data : Future<Buffer>{inbox.begin()->second};
            for (const Row child : children(kBroadcastArity)) send(child, held);
            return held.value;
          }};
}

Awaited<Buffers> Exchange::receive_from_children() {
  return receive_from(children(kReductionArity));
}

void Exchange::send_to_parent(const Future<Buffer>& data) const {
  send(parent(kReductionArity), data);
}

Awaited<Buffer> Exchange::receive_from_parent() {
  const Inbox& inbox = expect(is_root() ? 0 : 1);
  return {all_have_come(), [&inbox] { return inbox.empty() ? Buffer() : inbox.begin()->second; }};
}

void Exchange::send_to_children(const Future<Buffers>& all) const {
  for (std::size_t i = 0; const Row child : children(kReductionArity))
    send(child, {all.value[i++], all.ready});
}

Awaited<Buffers> Exchange::receive_from(std::vector<Row> senders) {
  const Inbox& inbox = expect(std::ssize(senders));
  return {all_have_come(), [&inbox, senders = std::move(senders)] {
            Buffers all;
            for (const Row row : senders) all.push_back(inbox.at(row));
            return all;
          }};
}

Row Exchange::parent(Index arity) const {
  const Index place = (header_.from - root_ + rows_) % rows_;
  return Row((root_.value + (place - 1) / arity) % rows_);
}

std::vector<Row> Exchange::children(Index arity) const {
  const Index place = (header_.from - root_ + rows_) % rows_;
  std::vector<Row> rows;
  for (Index child = place * arity + 1; child <= (place + 1) * arity && child < rows_; ++child)
    rows.emplace_back((root_.value + child) % rows_);
  return rows;
}

void Exchange::on(const SlotMessage& message) {
  const bool is_new = inboxes_[message.collective].emplace(message.from, message.data).second;
  HOTLU_ASSERT(is_new, "a rank sends once in each collective");
}

std::optional<Future<Buffer>> Exchange::resume() {
  if (!routine_ || !routine_->can_go_on()) return {};
  routine_->resume();
  if (!routine_->has_returned()) return {};
  return routine_->take_result();
}

std::function<bool()> Exchange::all_have_come() {
  const auto is_full = [this] { return std::ssize(inboxes_[header_.collective]) == expected_; };
  return is_full() ? std::function<bool()>() : is_full;
}

Exchange::Inbox& Exchange::expect(Index messages) {
  inboxes_.erase(header_.collective++);
  expected_ = messages;
  return inboxes_[header_.collective];
}

void Exchange::send(Row to, const Future<Buffer>& data) const {
  SlotMessage message = header_;
  message.data = data.value;
  data.ready.then([send = send_, to, message] { send(to, message); });
}

}  // namespace hotlu::ft
