#include "ft/schedule/exchange.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

Exchange::Awaited<By<Row, Buffer>> Exchange::gather(const Future<Buffer>& own) {
  const Inbox& inbox = expect(is_root() ? rows_ - 1 : 0);
  if (!is_root()) send(root_, own);
  return {*this, [this, &inbox] {
            By<Row, Buffer> all(rows_);
            for (const auto& [row, data] : inbox) all[row] = data;
            return all;
          }};
}

Exchange::Awaited<Buffer> Exchange::scatter(const Future<By<Row, Buffer>>& all) {
  const Inbox& inbox = expect(is_root() ? 0 : 1);
  if (!is_root()) return {*this, [this, &inbox] { return inbox.at(root_); }};
  for (const Row row : first_n<Row>(rows_)) {
    if (row != root_) send(row, {all.value[row], all.ready});
  }
  return {*this, [own = all.value[root_]] { return own; }};
}

void Exchange::on(const SlotMessage& message) {
  const bool is_new = inboxes_[message.collective].emplace(message.from, message.data).second;
  HOTLU_ASSERT(is_new, "a rank sends once in each collective");
}

std::optional<Future<Buffer>> Exchange::resume() {
  if (!routine_ || !has_all()) return {};
  routine_->handle_.resume();
  if (!routine_->handle_.done()) return {};
  return std::move(routine_->handle_.promise().result);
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
