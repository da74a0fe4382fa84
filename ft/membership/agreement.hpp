#pragma once

#include <set>

#include "ft/session/environment.hpp"

namespace hotlu::ft {

/// How the survivors come to the next plan. The lowest rank that is not suspected coordinates:
///
///   Alarm -> Prepare -> Report -> Propose -> Accept -> Go
///
/// A rank stops when it raises an alarm or reports, and stays so until Go. As Go needs every
/// member's Accept, nobody acts on a plan that another has not adopted. Suspicion is never taken
/// back and suspects are not listened to, so a new coordinator outranks all before it.
class Agreement {
 public:
  class Host {
   public:
    virtual ~Host() = default;
    virtual Standing standing() const = 0;
    /// Something other than a failure calls for a new plan.
    virtual bool wants_new_plan() const = 0;
    virtual void on_suspect(Rank rank) = 0;
    virtual void on_adopt() = 0;
    virtual void on_establish() = 0;
  };

  /// `grace` is how long a side without a majority waits for deaths to be confirmed.
  Agreement(Rank self, Index ranks, double grace, World& world, Post& post, Host& host);

  const std::shared_ptr<const Plan>& plan() const { return plan_; }
  /// The plan is in force, and this rank knows of no reason for another.
  bool is_running() const { return established_ && !stopped_at_ && !evicted_; }
  bool is_evicted() const { return evicted_; }
  bool suspects(Rank rank) const { return suspects_.contains(rank); }
  const Suspects& suspects() const { return suspects_; }
  /// The members that are not suspected, ascending.
  const std::vector<Rank>& trusted() const { return trusted_; }

  void suspect(Rank rank, Doubt doubt);
  /// A member has acted in `epoch`, which is as good as its Go.
  void infer_go(Epoch epoch);
  /// Tells a suspect that is still talking that the job has gone on without it.
  void fence(Rank rank);
  void advance();

  void on(Rank from, Epoch epoch, const Alarm& alarm);
  void on(Rank from, Epoch epoch, const Prepare& prepare);
  void on(Rank from, Epoch epoch, const Report& report);
  void on(Rank from, Epoch epoch, const Propose& propose);
  void on(Rank from, Epoch epoch, const Accept& accept);
  void on(Rank from, Epoch epoch, const Go& go);
  void on(Rank from, Epoch epoch, const Purge& purge);
  void on(Rank from, Epoch epoch, const Evict& evict);

 private:
  /// The coordinator's side of one agreement.
  struct Attempt {
    Epoch epoch;
    double first_stop = 0;
    std::map<Rank, Report> reports;
    std::optional<double> abandon_at;
    std::shared_ptr<const Plan> proposal;
    std::set<Rank> accepts;
  };

  void merge(const Suspects& suspects);
  void stop();
  void tell_all(const Body& body);
  void begin_attempt();
  void decide();
  bool has_majority(const std::vector<Rank>& voters) const;

  Rank self_;
  double grace_;
  World& world_;
  Post& post_;
  Host& host_;

  Suspects suspects_;
  std::vector<Rank> trusted_;
  bool has_news_ = false;  ///< Of suspects, which the coordinator may lack.
  std::shared_ptr<const Plan> plan_;
  Epoch promised_;
  bool established_ = true;
  std::optional<double> stopped_at_;
  bool evicted_ = false;

  std::optional<Attempt> attempt_;
  Index attempts_ = 0;
};

}  // namespace hotlu::ft
