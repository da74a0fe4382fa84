// The collective calls of the ranks' programs, as the protocol sees them.
#pragma once

#include "ft/membership/member_tree.hpp"
#include "ft/plan/rank_state.hpp"
#include "runtime/buffer.hpp"

namespace hotlu::ft {

using runtime::Buffer;

/// Buffers between two ranks keep their order within a channel.
using Channel = Id<struct ChannelTag>;

/// From one rank's program to another's.
struct CallData {
  Call call;
  Channel channel;
  Index serial = 0;
  Buffer data;
  auto fields() { return std::tie(call, channel, serial, data); }
};

/// Where a rank's program meets the protocol. The program makes a series of collective calls. It
/// attempts each within one epoch, and again in the next if that ends first. A call ends for all
/// members or for none, and all get the same error, if any.
class CollectiveCalls {
 public:
  Call current() const { return current_; }
  bool is_over() const { return current_ < settled_; }
  /// Moves on from a call that is over, and returns its error.
  std::optional<CallError> next();

  // An attempt ends in one of four ways. The last two lead to a new plan, and so a new attempt.
  void finish(MemberTree& tree) { tree.vote({Topic::Kind::call, current_.value}); }
  void fail(CallError error);
  void open(MemberTree& tree, const Problem& problem);
  void mark_loaded(MemberTree& tree);

  /// Numbers a buffer that is to be sent in this attempt.
  CallData address(Rank to, Channel channel, Buffer data) {
    return {current_, channel, sent_[{to, channel}]++, std::move(data)};
  }
  /// The next buffer that `from` has sent in this attempt, if it has come.
  std::optional<Buffer> receive(Rank from, Channel channel);
  void on(Rank from, const CallData& message);

  void advance(MemberTree& tree);
  bool wants_new_plan() const { return error_ || is_next_stage_due_; }
  void describe(RankState& state) const;
  void adopt();
  void establish(const Plan& plan);

 private:
  Call current_;
  Call settled_;
  std::map<Call, CallError> errors_;
  std::optional<CallError> error_;  ///< This rank's, until a plan has settled the call.

  std::optional<Problem> opens_;
  bool is_next_stage_due_ = false;

  std::map<std::pair<Rank, Channel>, Index> sent_;
  std::map<std::pair<Rank, Channel>, Index> received_;
  std::map<std::tuple<Call, Rank, Channel, Index>, Buffer> inbox_;
};

}  // namespace hotlu::ft
