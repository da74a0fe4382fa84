// The files of a checkpoint's folder, as one process sees them. Nothing here is collective.
#pragma once

#include "ft/checkpoint/record.hpp"
#include "runtime/disk.hpp"

namespace hotlu::ft {

using runtime::Disk;
/// Records count from 1.
using RecordNumber = Id<struct RecordNumberTag>;

/// The folder holds what its record with the highest number says. A record appears whole, by a
/// `link`, and only one writer can get a number. Numbers are never used again: an old record is
/// emptied, and not removed. So a writer that has been succeeded, however long ago, adds nothing.
///
/// Every other file that hotlu writes has the number of the record for which it was written in its
/// name. All functions throw std::system_error if the disk fails.
class Chain {
 public:
  Chain(Disk& disk, std::string folder) : disk_(disk), folder_(std::move(folder)) {}

  std::string path_of(const std::string& name) const { return folder_ + '/' + name; }
  /// The empty file that marks the folder as hotlu's, and bears the locks.
  std::string mark() const { return path_of(kMark); }
  /// `unique` must differ for each attempt of each job.
  static std::string file_name(RecordNumber number, std::uint64_t unique, const std::string& end);

  /// Makes a missing or empty folder hotlu's, if `may_make`. Throws Error for any other folder that
  /// is not hotlu's.
  void require_own(bool may_make);
  /// The highest number from `known` on, or 0 if there is no record.
  RecordNumber newest(RecordNumber known = {});
  /// Throws Error for a record that cannot be used.
  Record read(RecordNumber number);
  bool has(RecordNumber number) { return disk_.size(path_of(number)).has_value(); }

  /// Makes the record, and the names of the files in it, durable. False if the number is taken.
  bool append(RecordNumber number, const Record& record, std::uint64_t unique);
  /// The files that were written for records up to `number`, and are not part of `manifest`.
  std::vector<std::string> unused_files(RecordNumber number, const Manifest& manifest);
  /// Removes those files, and empties the older records. `manifest` is that of record `number`.
  /// Never throws: what is left goes after the next record.
  void tidy(RecordNumber number, const Manifest& manifest, std::uint64_t unique);

 private:
  static constexpr const char* kMark = "hotlu.lock";

  std::string path_of(RecordNumber number) const;

  Disk& disk_;
  std::string folder_;
};

}  // namespace hotlu::ft
