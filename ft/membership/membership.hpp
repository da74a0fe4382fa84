// Who is part of the job, the messages by which ranks agree on that, and the clock that they use.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <tuple>
#include <variant>

#include "runtime/contact.hpp"

namespace hotlu::ft {

using runtime::Contact;
using runtime::ProcessId;
using Contacts = std::map<Rank, Contact>;

/// Names a ballot, and the plan that came of it. Later epochs compare higher.
using Epoch = Id<struct EpochTag>;

inline Epoch nth_epoch_of(Rank coordinator, Index n) {
  return Epoch((coordinator.value << 32) + n);
}
inline Rank coordinator_of(Epoch epoch) { return Rank(epoch.value >> 32); }

/// The part of a Plan that the agreement needs. The agreement passes on the rest of a Plan, and a
/// RankState, without reading them.
struct Membership {
  Epoch epoch;
  std::vector<Rank> members;  ///< Ascending.
  /// The members of earlier plans that may still be in force, if this plan never comes into force.
  std::vector<std::vector<Rank>> predecessors;

  bool is_open = false;  ///< The job takes newcomers.
  /// Candidates that have got their ranks, which are above all members'. Once this plan is in
  /// force, those ranks are final, and the next ballot takes the candidates in.
  std::vector<Rank> invited;
  Rank next_rank;     ///< No rank is given out twice.
  Contacts contacts;  ///< Of the members and the invited.

  bool is_member(Rank rank) const { return std::ranges::binary_search(members, rank); }
  bool names(Rank rank) const {
    return is_member(rank) || std::ranges::binary_search(invited, rank);
  }
};
struct RankState;

/// A rank is known to be dead only if the operating system of its host has said so.
enum class Suspicion { silent, dead };
using Suspects = std::map<Rank, Suspicion>;

struct Ping {};
struct Pong {
  double pace = 0;  ///< See PaceWatch.
};
struct PlanRequest {
  Suspects suspects;
  auto fields() { return std::tie(suspects); }
};
struct Prepare {
  Suspects suspects;
  Epoch known;  ///< The epoch of the coordinator's plan. A Promise carries only a later plan.
  std::vector<Rank> members;  ///< Of the ballot.
  Rank first_unknown;         ///< The coordinator suspects all other ranks below this one.
  Contacts contacts;          ///< Of the members, if the job is open.
  auto fields() { return std::tie(suspects, known, members, first_unknown, contacts); }
};
struct Promise {
  Rank member;
  Suspects suspects;
  Epoch adopted;
  bool established = false;
  std::shared_ptr<const Membership> plan;
  double waited = 0;  ///< Seconds since the rank stopped.
  std::shared_ptr<const RankState> state;
  auto fields() { return std::tie(member, suspects, adopted, established, plan, waited, state); }
};
struct Propose {
  std::shared_ptr<const Membership> plan;
  auto fields() { return std::tie(plan); }
};
struct Accept {
  Rank member;
};
struct Commit {};
/// A majority is lacking: kill the silent ranks of your host, so that they no longer count.
struct KillSilent {};
/// The job has gone on without you.
struct Evict {};
using AgreementMessage =
    std::variant<PlanRequest, Prepare, Promise, Propose, Accept, Commit, KillSilent, Evict>;

/// Messages between living ranks arrive once, in any order, unless the network is cut.
template <class Message>
using Sender = std::function<void(Rank to, Epoch epoch, Message message)>;

/// The clock and the processes of a host: real ones, or simulated.
class Host {
 public:
  virtual ~Host() = default;
  virtual double now() const = 0;
  virtual bool is_local(Rank rank) const = 0;
  /// The operating system confirms the death later.
  virtual void kill_if_local(Rank rank) = 0;
  /// Only in an open job: the rank is new to this one.
  virtual void meet(Rank /*rank*/, const Contact& /*contact*/) {}
  /// The rank is lost, and no vote depends on it any more.
  virtual void forget(Rank /*rank*/) {}
};

}  // namespace hotlu::ft
