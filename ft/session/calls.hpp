// The collective calls of the ranks' programs, as the protocol sees them.
#pragma once

#include "ft/membership/member_tree.hpp"
#include "ft/plan/rank_state.hpp"
#include "ft/recovery/sum_chain.hpp"
#include "ft/schedule/algorithm.hpp"

namespace hotlu::ft {

/// Buffers between two ranks keep their order within a channel.
using Channel = Id<struct ChannelTag>;

/// A buffer from one rank's program to another's.
struct CallData {
  Call call;
  Channel channel;
  Index serial = 0;
  Buffer data;
  auto fields() { return std::tie(call, channel, serial, data); }
};

/// Where a rank's program meets the protocol. The program makes a series of collective calls. It
/// attempts each call within one epoch, and again in the next epoch if the first one ends too soon.
/// A call ends for all members or for none, and all get the same error, if any.
class CollectiveCalls {
 public:
  struct Senders {
    Sender<TreeMessage> tree;
    Sender<ChainMessage> sums;
    Sender<CallData> data;
  };

  CollectiveCalls(Rank self, Senders send, bool is_new)
      : self_(self), send_(std::move(send)), is_new_(is_new) {}

  /// A newcomer's program makes no call until it has been handed the job's state.
  bool is_new() const { return is_new_; }
  void take_part() { is_new_ = false; }
  /// Set while the program can hand over the job's state.
  bool takes_newcomers = false;

  Call current() const { return current_; }
  bool is_over() const { return current_ < settled_; }
  /// Moves on from a call that is over, and returns its error.
  std::optional<CallError> next();
  /// The job ends with the current call.
  void mark_last() { is_last_ = true; }
  bool is_last() const { return is_last_; }
  /// The matrices that the program still needs. A plan drops a matrix that no member needs.
  void keep(std::vector<Call> matrices) { wanted_ = std::move(matrices); }
  bool keeps(Call matrix) const { return std::ranges::count(wanted_, matrix) > 0; }

  // An attempt ends in one of five ways. All but `fail` need a running epoch. When all members have
  // called `open` or `mark_loaded`, or any member `request`, there is a new plan and a new attempt.
  void finish() { tree_->vote({Topic::Kind::call, current_.value}); }
  void fail(CallError error);
  void open(const Problem& problem, const std::function<std::shared_ptr<Algorithm>()>& make);
  void mark_loaded() { tree_->vote({Topic::Kind::next_stage}); }
  void request(StopRequest wish) { stop_request_ = wish; }

  // The messages of the present attempt.
  void send(Rank to, Channel channel, Buffer data);
  /// The next buffer that `from` has sent on this channel, if it has come.
  std::optional<Buffer> receive(Rank from, Channel channel);
  void send(Rank to, ChainMessage message) const { send_.sums(to, epoch_, std::move(message)); }
  /// The SumChain messages that have come, with their senders. The program removes them.
  std::vector<std::pair<Rank, ChainMessage>> chain_messages;

  // For the RankProtocol.
  void on(Rank from, const TreeMessage& message);
  void on(Rank from, const ChainMessage& message) { chain_messages.emplace_back(from, message); }
  void on(Rank from, const CallData& message);
  void advance();
  bool wants_new_plan() const { return error_ || is_next_stage_due_ || stop_request_; }
  void describe(RankState& state) const;
  /// The algorithm with which the program has opened this matrix. Null on a newcomer.
  std::shared_ptr<Algorithm> take_algorithm(Call id);
  void adopt(const Plan& plan);
  void establish(const Plan& plan);
  const TreeLinks& links() const { return tree_->links(); }

 private:
  Rank self_;
  Senders send_;
  bool is_new_;
  Epoch epoch_;
  std::optional<MemberTree> tree_;

  Call current_;
  Call settled_;
  bool is_last_ = false;
  std::map<Call, CallError> errors_;
  std::optional<CallError> error_;  ///< What this rank threw, until a plan has settled the call.

  std::vector<Call> wanted_;
  std::optional<Problem> opens_;
  std::shared_ptr<Algorithm> next_algorithm_;  ///< For the matrix that the current call opens.
  bool is_next_stage_due_ = false;
  std::optional<StopRequest> stop_request_;

  std::map<std::pair<Rank, Channel>, Index> sent_;
  std::map<std::pair<Rank, Channel>, Index> received_;
  std::map<std::tuple<Call, Rank, Channel, Index>, Buffer> inbox_;
};

}  // namespace hotlu::ft
