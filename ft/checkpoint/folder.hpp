// A folder for a checkpoint or for saved factors, as the members of a job agree on it.
#pragma once

#include "ft/checkpoint/chain.hpp"
#include "ft/program/values.hpp"

namespace hotlu::ft {

/// Plain data, and part of the job's state (ft/job/state.hpp).
struct Folder {
  enum class Use { checkpoint, save_factors, read_factors };

  std::string path;
  Use use = Use::checkpoint;
  JobToken token = 0;
  Identity identity;  ///< Of the job's own work, as far as it is known yet.

  RecordNumber newest;         ///< As far as the job knows.
  Manifest saved;              ///< The job's latest save, or else what it found.
  Call matrix{-1};             ///< The job's matrix that was saved as `saved`, or loaded from it.
  bool had_leftovers = false;  ///< It was found with files of a save that was cut short.

  bool holds_work() const { return saved.holds != Manifest::Holds::nothing; }
  /// Throws Error if the folder holds work that differs in one of these respects.
  void require(const Identity& own) const;
};

/// Reads what the folder holds, and unless it is only read, sets this rank's `lock`. Only a missing
/// or empty folder is changed. Throws Error if the folder cannot serve. Collective.
Folder open_folder(Attempt& attempt, Disk& disk, Folder folder, std::unique_ptr<Disk::Lock>& lock);

}  // namespace hotlu::ft
