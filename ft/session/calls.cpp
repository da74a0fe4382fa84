#include "ft/session/calls.hpp"

namespace hotlu::ft {

std::optional<CallError> Calls::next() {
  const auto error = errors_.extract(current_);
  ++current_;
  error_.reset();
  sent_.clear();
  received_.clear();
  return error ? std::optional(error.mapped()) : std::nullopt;
}

void Calls::fail(CallError error) {
  if (!error_ && !is_over()) error_ = std::move(error);
}

void Calls::open(Tree& tree, const Problem& problem) {
  opens_ = problem;
  tree.vote({Topic::Kind::goal});
}

void Calls::mark_loaded(Tree& tree) { tree.vote({Topic::Kind::goal}); }

void Calls::send(Post& post, Epoch epoch, Rank to, Buffer data) {
  post.send(to, epoch, Letter{current_, sent_[to]++, std::move(data)});
}

std::optional<Buffer> Calls::receive(Rank from) {
  const auto letter = letters_.extract({current_, from, received_[from]});
  if (!letter) return {};
  ++received_[from];
  return letter.mapped();
}

void Calls::on(Rank from, const Letter& letter) {
  letters_[{letter.call, from, letter.serial}] = letter.data;
}

void Calls::advance(Tree& tree) {
  if (tree.take_tally({Topic::Kind::call, current_.value})) settled_ = current_ + 1;
  if (tree.take_tally({Topic::Kind::goal})) is_goal_met_ = !tree.branch().parent;
}

void Calls::describe(Standing& standing) const {
  standing.call = current_;
  standing.settled = settled_;
  standing.error = error_;
  if (!is_goal_met_) return;
  standing.opens = opens_;
  standing.loaded = !opens_;
}

void Calls::adopt() {
  opens_.reset();
  is_goal_met_ = false;
  sent_.clear();
  received_.clear();
  letters_.clear();
}

void Calls::establish(const Plan& plan) {
  settled_ = std::max(settled_, plan.settled);
  errors_.insert(plan.errors.lower_bound(current_), plan.errors.end());
  if (is_over()) error_.reset();
}

}  // namespace hotlu::ft
