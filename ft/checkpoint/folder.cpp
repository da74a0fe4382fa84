#include "ft/checkpoint/folder.hpp"

#include <system_error>

namespace hotlu::ft {
namespace {

using Holds = Manifest::Holds;
using Use = Folder::Use;

void require_use(const Folder& folder) {
  const Manifest& saved = folder.saved;
  const auto refuse = [&](const std::string& cause) {
    throw Error(Status::bad_input, folder.path + " holds " + cause);
  };
  if (folder.use == Use::checkpoint && saved.holds == Holds::factors)
    refuse("saved factors, and no checkpoint");
  if (folder.use == Use::save_factors && saved.holds == Holds::checkpoint)
    refuse("a checkpoint, which the factors would replace");
  if (folder.use != Use::read_factors) return;
  if (!saved.factors) refuse("no factors");
  if (saved.step < saved.end) {
    refuse("a checkpoint at step " + std::to_string(saved.step.value) + " of " +
           std::to_string(saved.end.value) + ", and no finished factors");
  }
}

}  // namespace

void Folder::require(const Identity& own) const {
  for (const auto& [respect, value] : own) {
    const auto found = saved.identity.find(respect);
    if (found == saved.identity.end() || found->second == value) continue;
    throw Error(Status::bad_input,
                path + " holds " + (use == Use::checkpoint ? "a checkpoint" : "factors") +
                    " for another " + respect + " (" + found->second + ", not " + value + ')');
  }
}

Folder open_folder(Attempt& attempt, Disk& disk, Folder folder, std::unique_ptr<Disk::Lock>& lock) {
  Chain chain(disk, folder.path);
  const bool is_leader = attempt.self() == attempt.leader();
  const bool writes = folder.use != Use::read_factors;
  try {
    if (is_leader) chain.require_own(writes);
    barrier(attempt);
    if (writes && !disk.size(chain.mark())) {
      throw Error(Status::bad_input, "rank " + std::to_string(attempt.self().value) +
                                         " does not see " + chain.mark() +
                                         "; the folder must be shared by all hosts");
    }
    if (writes && !lock) lock = disk.lock(chain.mark(), folder.token);
    if (is_leader) {
      if (writes && !lock->is_alone())
        throw Error(Status::bad_input, folder.path + " is in use by another job");
      folder.newest = chain.newest();
      if (folder.newest > RecordNumber(0)) folder.saved = chain.read(folder.newest).manifest;
      folder.had_leftovers = !chain.unused_files(folder.newest + 1, folder.saved).empty();
    }
  } catch (const std::system_error& error) {
    const bool is_misnamed = error.code() == std::errc::not_a_directory;
    throw Error(is_misnamed ? Status::bad_input : Status::refused,
                std::string("cannot use ") + error.what());
  }
  std::tie(folder.newest, folder.saved) =
      from_leader(attempt, std::pair(folder.newest, std::move(folder.saved)));
  folder.had_leftovers = from_leader(attempt, folder.had_leftovers);
  require_use(folder);
  folder.require(folder.identity);
  return folder;
}

}  // namespace hotlu::ft
