// What a process does until it has a rank: it knocks at a running generation, or founds one.
#pragma once

#include <set>

#include "ft/lobby/job_folder.hpp"
#include "ft/membership/note.hpp"

namespace hotlu::ft {

/// A generation lives while its leader's roster changes, or a member answers. If none lives, the
/// candidates knock at the one with the lowest id, which founds the next once they are enough.
/// Two may both try; the chain lets only one succeed.
///
/// It has no clock or network of its own, so the simulator drives the same code.
class Lobby {
 public:
  /// A generation counts as dead after so many heartbeat timeouts with no sign of life.
  static constexpr double kTimeoutsOfLease = 2;
  static constexpr Index kMostGenerationsInVain = 3;
  /// The file in which the would-be founder says what it waits for.
  static constexpr const char* kWaiting = "waiting.txt";

  struct Place {
    Generation generation;
    Rank rank;
  };
  struct News {
    std::vector<Note> notes;
    std::vector<ProcessId> unreachable;
    std::optional<Place> called_to;  ///< A ballot has been sent to this process.
  };

  class Surroundings {
   public:
    virtual ~Surroundings() = default;
    virtual double now() const = 0;
    virtual void send(const Contact& to, const Note& note) = 0;
    /// Returns sooner if there is news.
    virtual News wait_until(double time) = 0;
    /// Whether the kernel knows that the process has ended.
    virtual bool is_gone(const Contact& process) const = 0;
    /// The layout for the job's latest command. It may need more ranks than there are.
    virtual GenerationLayout choose_layout(const JobRecord& command,
                                           const std::vector<Contact>& candidates) = 0;
    /// How many seconds without a new candidate to wait, before a founding.
    virtual double gathering_time(const JobRecord& command) = 0;
  };

  Lobby(Contact own, double timeout, JobFolder& folder, Surroundings& surroundings);

  /// Empty if the job has ended or is suspended. The place is in the history's latest generation.
  std::optional<Place> wait_for_place();

 private:
  /// Another process, as far as this one has tried to reach it.
  struct Other {
    std::optional<Contact> contact;
    std::optional<double> unanswered_since;
    bool is_out = false;  ///< It is gone, out of reach, or no candidate.
  };

  std::optional<Place> place_in(const JobHistory& history) const;
  bool knock_at_members(const JobHistory& history);
  bool knock_at_lower_candidates();
  void try_to_found(const JobHistory& history);
  JobRecord founding(const JobHistory& history, const GenerationLayout& layout);
  Other& look_up(ProcessId process);
  void knock(Other& other);
  void take_in(const News& news);
  double knock_interval() const { return timeout_ / Note::kKnocksPerTimeout; }

  Contact own_;
  double timeout_;
  JobFolder& folder_;
  Surroundings& surroundings_;

  std::map<ProcessId, Other> others_;
  std::optional<Place> called_to_;
  std::pair<Generation, Index> latest_beat_;
  double sign_of_life_ = 0;
  std::optional<Contact> leader_;  ///< Named in an answer since the last round.
  std::size_t members_tried_ = 0;

  Candidates candidates_;
  double latest_arrival_ = 0;
  std::optional<double> enough_since_;
  std::string waits_for_;
};

}  // namespace hotlu::ft
