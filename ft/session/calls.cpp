#include "ft/session/calls.hpp"

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

std::optional<CallError> CollectiveCalls::next() {
  const auto error = errors_.extract(current_);
  ++current_;
  error_.reset();
  next_algorithm_.reset();
  sent_.clear();
  received_.clear();
  return error ? std::optional(error.mapped()) : std::nullopt;
}

void CollectiveCalls::fail(CallError error) {
  if (!error_ && !is_over()) error_ = std::move(error);
}

void CollectiveCalls::open(const Problem& problem,
                           const std::function<std::shared_ptr<Algorithm>()>& make) {
  if (!next_algorithm_) next_algorithm_ = make();  // An earlier attempt may have made it.
  opens_ = problem;
  wanted_.push_back(problem.id);
  tree_->vote({Topic::Kind::next_stage});
}

std::shared_ptr<Algorithm> CollectiveCalls::take_algorithm(Call id) {
  if (is_new_) return {};
  HOTLU_ASSERT(next_algorithm_ && id == current_, "every member has opened the problem");
  return std::move(next_algorithm_);
}

void CollectiveCalls::send(Rank to, Channel channel, Buffer data) {
  CallData message{current_, channel, sent_[{to, channel}]++, std::move(data)};
  to == self_ ? on(to, message) : send_.data(to, epoch_, std::move(message));
}

std::optional<Buffer> CollectiveCalls::receive(Rank from, Channel channel) {
  Index& serial = received_[{from, channel}];
  const auto message = inbox_.extract({current_, from, channel, serial});
  if (!message) return {};
  ++serial;
  return message.mapped();
}

void CollectiveCalls::on(Rank from, const CallData& message) {
  inbox_[{message.call, from, message.channel, message.serial}] = message.data;
}

void CollectiveCalls::on(Rank from, const TreeMessage& message) {
  std::visit([&](const auto& kind) { tree_->on(from, kind); }, message);
}

void CollectiveCalls::advance() {
  if (tree_->take_result({Topic::Kind::call, current_.value})) settled_ = current_ + 1;
  if (tree_->take_result({Topic::Kind::next_stage})) is_next_stage_due_ = !links().parent;
}

void CollectiveCalls::describe(RankState& state) const {
  state.wanted = wanted_;
  state.call = current_;
  state.settled = settled_;
  state.error = error_;
  state.stop_request = stop_request_;
  state.is_new = is_new_;
  state.takes_newcomers = takes_newcomers;
  if (!is_next_stage_due_) return;
  state.opens = opens_;
  state.loaded = !opens_;
}

void CollectiveCalls::adopt(const Plan& plan) {
  epoch_ = plan.epoch;
  tree_.emplace(plan, self_, send_.tree);
  chain_messages.clear();
  opens_.reset();
  is_next_stage_due_ = false;
  stop_request_.reset();
  sent_.clear();
  received_.clear();
  inbox_.clear();
}

void CollectiveCalls::establish(const Plan& plan) {
  settled_ = std::max(settled_, plan.settled);
  if (is_new_) current_ = settled_;
  errors_.insert(plan.errors.lower_bound(current_), plan.errors.end());
  if (is_over()) error_.reset();
}

}  // namespace hotlu::ft
