#include "apps/cli/operand_files.hpp"

#include <unistd.h>

#include <optional>
#include <set>

#include "apps/cli/formatting.hpp"
#include "apps/formats/input_copies.hpp"

namespace hotlu::cli {
namespace {

/// The path of the copy. It is empty if there is no room for one.
std::string unpacked(const formats::MatrixFile& file, const RankRunner& runner) {
  const formats::SharedScratch copy(runner.author().job, runner.spans_hosts());
  if (!copy.file) return "";
  if (file.unpack_into(copy.file) && (!runner.spans_hosts() || fsync(copy.file.get()) == 0)) {
    return copy.path;
  }
  remove_files({copy.path});
  return "";
}

void read_through_a_copy(formats::MatrixFile& file, RankRunner& runner) {
  const std::string copy = runner.on_one_rank([&] { return unpacked(file, runner); });
  if (copy.empty()) return;
  try {
    std::optional<formats::MatrixFile> through_copy;
    runner.solver().everywhere([&] { through_copy = file.with_entries_from(copy); });
    file = through_copy.value();
  } catch (const Error& error) {
    // Hosts need not share the working folder. The file itself will do, though slowly.
    if (error.status() != Status::bad_input) throw;
  }
}

}  // namespace

void prepare_to_read(const OperandFiles& files, RankRunner& runner, const JobOptions& job) {
  constexpr Index usual_nb = 256;
  runner.once([&] {
    for (const formats::MatrixFile* file : files) file->require_content();
  });
  for (formats::MatrixFile* file : files) {
    if (file->is_wasteful_by_tiles(runner.layout().grid, job.nb.value_or(usual_nb))) {
      read_through_a_copy(*file, runner);
    }
  }
}

void tell_how_read(const OperandFiles& files, Outcome& outcome) {
  std::set<std::string> told;  // One file may be several operands.
  for (const formats::MatrixFile* file : files) {
    const std::string taken = file->name() + ' ' + file->orientation();
    if (!file->orientation().empty() && !outcome.results.empty() && told.insert(taken).second) {
      outcome.results += summary_line("read", taken);
    }
    for (const std::string& warning : file->warnings()) {
      if (!told.insert(warning).second) continue;
      outcome.message += notice("warning: " + warning);
      if (!outcome.report) continue;
      std::string& reported = outcome.report->warning;
      reported += (reported.empty() ? "" : "; ") + warning;
    }
  }
}

}  // namespace hotlu::cli
