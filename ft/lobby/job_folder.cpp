#include "ft/lobby/job_folder.hpp"

#include "ft/checkpoint/chain.hpp"
#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

using Kind = JobRecord::Kind;

std::string record_name(Index number) { return "record-" + std::to_string(number) + ".json"; }

std::string contact_name(ProcessId process) { return "processes/" + std::to_string(process.value); }

/// A file that is not synced may be garbage after a power cut, and is then as good as missing.
template <class Value>
std::optional<Value> if_readable(const std::string& text) {
  try {
    if (!text.empty()) return from_text<Value>(text, "");
  } catch (const Error&) {
  }
  return {};
}

}  // namespace

JobFolder::JobFolder(runtime::Disk& disk, const std::string& path, ProcessId writer)
    : disk_(disk), path_(path), private_(path + "/private"), writer_(writer) {}

std::string JobFolder::read(const std::string& name) {
  try {
    return disk_.open(private_path(name))->read_all();
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::no_such_file_or_directory) throw;
    return "";
  }
}

std::string JobFolder::write_temporary(const std::string& text, bool is_durable) {
  std::string path = private_path(contact_name(writer_) + ".new");
  disk_.remove(path);
  const std::unique_ptr<Disk::Output> file = disk_.create(path);
  file->append(std::as_bytes(std::span(text)));
  if (is_durable) file->sync();
  return path;
}

void JobFolder::replace(const std::string& name, const std::string& text) {
  disk_.rename(write_temporary(text, false), private_path(name));
}

void JobFolder::take_in(JobRecord record) {
  switch (record.kind) {
    case Kind::command:
      history_.command = std::move(record);
      history_.is_suspended = false;
      // A generation that has given a verdict stays ended, though the job is tried again.
      if (history_.verdict && !history_.end) history_.end = history_.verdict;
      return history_.verdict.reset();
    case Kind::generation:
      history_.generation = std::move(record);
      std::tie(history_.generation.values, history_.generation.words) =
          std::tie(history_.command.values, history_.command.words);
      return history_.end.reset();
    case Kind::saved:
    case Kind::lost: history_.end = std::move(record); return;
    case Kind::suspended: history_.is_suspended = true; return;
    case Kind::verdict: history_.verdict = std::move(record); return;
  }
}

const JobHistory& JobFolder::history() {
  for (;; ++history_.records) {
    const std::string name = record_name(history_.records + 1);
    if (!disk_.size(private_path(name))) return history_;
    take_in(from_text<JobRecord>(read(name), private_path(name)));
  }
}

// Over NFS a link that is refused may have been made, so only the chain tells who has won.
const JobHistory& JobFolder::append_if(const std::function<bool(const JobHistory&)>& is_due,
                                       const JobRecord& record) {
  const std::string text = to_text(record);
  while (is_due(history())) {
    const std::string temporary = write_temporary(text, true);
    const std::string name = record_name(history_.records + 1);
    const bool is_linked = disk_.link(temporary, private_path(name));
    disk_.remove(temporary);
    disk_.sync_folder(private_);
    if (is_linked || read(name) == text) return history();
  }
  return history_;
}

const JobHistory& JobFolder::conclude(const JobRecord& record) {
  return append_if([&](const JobHistory& now) { return now.is_current(record.generation); },
                   record);
}

std::string JobFolder::checkpoint_progress() {
  Chain chain(disk_, checkpoint_path());
  try {
    const RecordNumber newest = chain.newest();
    const Manifest saved = newest > RecordNumber(0) ? chain.read(newest).manifest : Manifest();
    if (saved.step == Step(0)) return "";
    const int round = saved.factors ? saved.factors->factorizations : 1;
    return "step " + std::to_string(saved.step.value) + " in " + name_of(saved.scalar) +
           ", round " + std::to_string(round);
  } catch (const Error&) {
    return "";  // The generation will name the damage.
  }
}

void JobFolder::enter(const Contact& own) {
  if (!disk_.size(private_path(contact_name(own.id)))) replace(contact_name(own.id), to_text(own));
}

void JobFolder::remove(ProcessId process) { disk_.remove(private_path(contact_name(process))); }

std::vector<ProcessId> JobFolder::list() {
  std::vector<ProcessId> processes;
  for (const std::string& name :
       disk_.list(private_path("processes")).value_or(std::vector<std::string>())) {
    if (const auto id = parse_number<Index>(name)) processes.emplace_back(*id);
  }
  return processes;
}

std::optional<Contact> JobFolder::contact(ProcessId process) {
  return if_readable<Contact>(read(contact_name(process)));
}

std::optional<Roster> JobFolder::written_roster() {
  return if_readable<Roster>(read("roster.json"));
}

Roster JobFolder::roster() {
  std::optional<Roster> written = written_roster();
  if (written && written->generation == history_.latest()) return std::move(*written);
  Roster first{history_.latest()};
  for (const Contact& founder : history_.generation.founders)
    first.members.emplace(Rank(std::ssize(first.members)), founder);
  return first;
}

}  // namespace hotlu::ft
