#include "ft/session/calls.hpp"

namespace hotlu::ft {

std::optional<CallError> CollectiveCalls::next() {
  const auto error = errors_.extract(current_);
  ++current_;
  error_.reset();
  sent_.clear();
  received_.clear();
  return error ? std::optional(error.mapped()) : std::nullopt;
}

void CollectiveCalls::fail(CallError error) {
  if (!error_ && !is_over()) error_ = std::move(error);
}

void CollectiveCalls::open(MemberTree& tree, const Problem& problem) {
  opens_ = problem;
  tree.vote({Topic::Kind::next_stage});
}

void CollectiveCalls::mark_loaded(MemberTree& tree) { tree.vote({Topic::Kind::next_stage}); }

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

void CollectiveCalls::advance(MemberTree& tree) {
  if (tree.take_result({Topic::Kind::call, current_.value})) settled_ = current_ + 1;
  if (tree.take_result({Topic::Kind::next_stage})) is_next_stage_due_ = !tree.links().parent;
}

void CollectiveCalls::describe(RankState& state) const {
  state.call = current_;
  state.settled = settled_;
  state.error = error_;
  if (!is_next_stage_due_) return;
  state.opens = opens_;
  state.loaded = !opens_;
}

void CollectiveCalls::adopt() {
  opens_.reset();
  is_next_stage_due_ = false;
  sent_.clear();
  received_.clear();
  inbox_.clear();
}

void CollectiveCalls::establish(const Plan& plan) {
  settled_ = std::max(settled_, plan.settled);
  errors_.insert(plan.errors.lower_bound(current_), plan.errors.end());
  if (is_over()) error_.reset();
}

}  // namespace hotlu::ft
