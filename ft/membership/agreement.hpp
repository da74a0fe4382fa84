// Agreement on the next plan, in the manner of Paxos.
#pragma once

#include <set>

#include "ft/membership/progress_tree.hpp"

namespace hotlu::ft {

/// How the survivors come to the next plan. The lowest rank that is not suspected coordinates:
///
///   PlanRequest -> Prepare -> Promise -> Propose -> Accept -> Commit
///
/// A rank stops when it asks for a plan or promises, and stays stopped until Commit. As Commit
/// needs every member's Accept, nobody acts on a plan that another has not adopted. Suspicion is
/// never taken back and suspects are not listened to, so a new coordinator outranks all earlier
/// ones.
///
/// A ballot's messages are passed on along a wide tree over its members, so that no rank needs a
/// connection to all others. A further suspicion may have broken that tree, and begins a new
/// ballot.
///
/// A newcomer joins in two plans. The first only gives it a rank, above all others, so that the
/// order of coordinators holds. It then takes part in the ballot of the second, as a member that
/// has adopted nothing yet. Each rank knows of all ranks below some bound, and suspects those that
/// it does not trust. So nothing need be kept of a lost rank.
class Agreement {
 public:
  static constexpr std::size_t kFanOut = 64;

  /// The rest of the rank's protocol.
  class Client {
   public:
    virtual ~Client() = default;
    virtual std::shared_ptr<const RankState> state() const = 0;
    /// On the coordinator: completes `next`, which follows `base`. `age` is how long ago the first
    /// member stopped.
    virtual std::shared_ptr<const Membership> make_plan(const Membership& base, Membership next,
                                                        const std::map<Rank, Promise>& promises,
                                                        double age) const = 0;
    /// Whether something other than a failure calls for a new plan.
    virtual bool wants_new_plan() const = 0;
    virtual void on_suspect(Rank rank) = 0;
    virtual void on_adopt() = 0;
    virtual void on_establish() = 0;
  };

  /// `grace` is how long a network partition without a majority waits for deaths to be confirmed.
  /// A newcomer's `first` has no members.
  Agreement(Rank self, std::shared_ptr<const Membership> first, double grace, std::size_t fan_out,
            Host& host, Sender<AgreementMessage> send, Client& client);

  const std::shared_ptr<const Membership>& plan() const { return plan_; }
  /// The plan is in force, and this rank knows of no reason for a new plan.
  bool is_running() const { return established_ && !stopped_at_ && !evicted_; }
  bool is_evicted() const { return evicted_; }
  bool suspects(Rank rank) const {
    return rank < first_unknown_ ? !trusts(rank) : suspects_.contains(rank);
  }
  /// The members, and those that are about to be, that are not suspected. Ascending.
  const std::vector<Rank>& trusted() const { return trusted_; }

  void suspect(Rank rank, Suspicion suspicion);
  /// A member has acted in `epoch`, which shows that the Commit of that epoch was sent.
  void infer_commit(Epoch epoch);
  /// Tells a suspect that is still talking that the job has gone on without it.
  void fence(Rank rank);
  void advance();

  void on(Rank from, Epoch epoch, const PlanRequest& request);
  void on(Rank from, Epoch epoch, const Prepare& prepare);
  void on(Rank from, Epoch epoch, const Promise& promise);
  void on(Rank from, Epoch epoch, const Propose& propose);
  void on(Rank from, Epoch epoch, const Accept& accept);
  void on(Rank from, Epoch epoch, const Commit& commit);
  void on(Rank from, Epoch epoch, const KillSilent& kill);
  void on(Rank from, Epoch epoch, const Evict& evict);

 private:
  /// The coordinator's side of one agreement.
  struct Ballot {
    Epoch epoch;
    std::vector<Rank> members;
    double first_stop = 0;
    std::map<Rank, Promise> promises;
    std::optional<double> abandon_at;
    std::shared_ptr<const Membership> proposal;
    std::set<Rank> accepts;
  };

  bool trusts(Rank rank) const { return std::ranges::binary_search(trusted_, rank); }
  bool is_confirmed_dead(Rank rank) const;
  void merge(const Suspects& suspects);
  void learn_of(const std::vector<Rank>& ranks, Rank bound, const Contacts& contacts);
  void learn_from(const Membership& plan);
  void forget_lost_ranks();
  Membership successor_of(const Membership& base, bool is_established) const;
  void stop();
  void pass_down(const AgreementMessage& message);
  void pass_up(const AgreementMessage& message);
  void tell_all(const AgreementMessage& message);
  void begin_ballot();
  void decide();
  bool has_majority(const std::vector<Rank>& voters) const;

  Rank self_;
  double grace_;
  std::size_t fan_out_;
  Host& host_;
  Sender<AgreementMessage> send_;
  Client& client_;

  Suspects suspects_;  ///< Only those whose fate may still decide a vote.
  std::vector<Rank> trusted_;
  Rank first_unknown_;
  Contacts contacts_;              ///< Of the trusted ranks, if the job is open.
  bool has_new_suspects_ = false;  ///< The coordinator may not know of these suspects.
  std::shared_ptr<const Membership> plan_;
  Epoch promised_;
  std::optional<TreeLinks> links_;  ///< The tree of the ballot that this rank has promised.
  bool established_ = true;
  std::optional<double> stopped_at_;
  bool evicted_ = false;

  std::optional<Ballot> ballot_;
  Index ballots_ = 0;
};

}  // namespace hotlu::ft
