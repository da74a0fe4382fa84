// What a process says to another before it has a rank, and what it is told.
#pragma once

#include "ft/membership/membership.hpp"

namespace hotlu::ft {

struct Note {
  enum class Kind {
    knock,      ///< A candidate wants to take part. It says so again and again.
    candidate,  ///< Answers a knock: the sender is a candidate too.
    member,     ///< Answers a knock: the sender is a member of a running generation.
  };

  /// A candidate knocks this often in one heartbeat timeout, and is forgotten after four misses.
  static constexpr double kKnocksPerTimeout = 16;
  static constexpr double kKnocksMissed = 4;

  Kind kind = Kind::knock;
  Contact from;
  Contact leader;  ///< From a member: where to knock.

  auto fields() { return std::tie(kind, from, leader); }
};

/// The candidates that have knocked lately.
class Candidates {
 public:
  explicit Candidates(double timeout)
      : memory_(timeout * Note::kKnocksMissed / Note::kKnocksPerTimeout) {}

  /// Returns whether the candidate is new.
  bool hear(const Contact& candidate, double now) {
    return heard_.insert_or_assign(candidate.id, std::pair(candidate, now)).second;
  }
  void remove(ProcessId candidate) { heard_.erase(candidate); }
  void forget_silent(double now) {
    std::erase_if(heard_, [&](const auto& entry) { return now > entry.second.second + memory_; });
  }
  std::vector<Contact> all() const {
    std::vector<Contact> contacts;
    for (const auto& [id, entry] : heard_) contacts.push_back(entry.first);
    return contacts;
  }

 private:
  double memory_;
  std::map<ProcessId, std::pair<Contact, double>> heard_;
};

}  // namespace hotlu::ft
