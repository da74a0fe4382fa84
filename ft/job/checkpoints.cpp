#include "ft/job/checkpoints.hpp"

namespace hotlu::ft {
namespace {

using Holds = Manifest::Holds;

/// Each folder has a token of its own, so that two names of one folder count as two jobs.
JobToken token_for(JobToken job, const std::string& path) {
  return job ^ runtime::digest(std::as_bytes(std::span(path)));
}

// If all members are on notice, none can leave, and all are about to be ended.
bool is_about_to_end(const Plan& plan) {
  return plan.must_save_for_notice || plan.on_notice.size() == plan.members.size();
}

}  // namespace

bool Checkpoints::open_next(std::vector<Wanted> folders) {
  std::erase_if(folders, [](const Wanted& folder) { return folder.path.empty(); });
  if (saving_.folders_opened == std::ssize(folders)) return false;
  if (!state_.token) {
    state_.token = session_.commit(
        [&](Attempt& attempt) { return from_leader(attempt, member_.disk.draw_job()); });
    return true;
  }

  const Wanted& wanted = folders.begin()[saving_.folders_opened++];
  const JobToken token = token_for(*state_.token, wanted.path);
  state_.folders[wanted.path] = session_.commit([&](Attempt& attempt) {
    if (from_leader(attempt, wanted.path) != wanted.path)
      throw Error(Status::bad_input, "the ranks name different folders");
    Folder folder =
        open_folder(attempt, member_.disk, {wanted.path, wanted.use, token, wanted.identity},
                    member_.locks[wanted.path]);
    if (wanted.operands) folder.identity.merge(wanted.operands(attempt));
    folder.require(folder.identity);
    return folder;
  });
  if (wanted.use == Folder::Use::checkpoint) {
    // The folder now serves this request, and no longer any earlier factors.
    for (auto& [name, object] : state_.objects) {
      auto* const earlier = std::get_if<FactoredMatrix>(&object.value);
      if (earlier != nullptr && name != state_.outcome.result &&
          earlier->options.checkpoint == wanted.path)
        earlier->options.checkpoint.clear();
    }
    state_.latest_checkpoint = wanted.path;
    member_.latest_save = session_.time();
  }
  return true;
}

const Folder* Checkpoints::source(const Options& options) const {
  for (const std::string& path : {options.checkpoint, options.factors}) {
    if (!path.empty() && state_.folders.at(path).holds_work()) return &state_.folders.at(path);
  }
  return nullptr;
}

void Checkpoints::load(const Options& options, bool resumes,
                       const std::function<Call(const Resumption&)>& load) {
  std::vector<Folder*> folders;
  for (const std::string& path : {options.checkpoint, options.factors, options.save_factors}) {
    if (!path.empty()) folders.push_back(&state_.folders.at(path));
  }
  Resumption resumption{&member_.disk, resumes ? source(options) : nullptr};
  Identity operands;
  if (!folders.empty()) {
    resumption.on_identity = [&](const std::string& operand, const std::string& identity) {
      operands[operand] = identity;
      for (const Folder* const folder : folders) folder->require(operands);
    };
  }
  const Call matrix = load(resumption);
  for (Folder* const folder : folders) {
    folder->identity.insert(operands.begin(), operands.end());
    if (folder == resumption.source) folder->matrix = matrix;
  }
}

bool Checkpoints::allow_work(const Options& options, const Saveable& matrix, Seconds& seconds) {
  using Stage = Saving::Stage;
  if (options.checkpoint.empty()) return true;
  const Stage stage = std::exchange(saving_.stage, Stage::look);
  if (stage == Stage::work) return true;

  const Stopwatch timed(seconds.all);
  if (stage == Stage::save) {
    save_checkpoint(state_.folders.at(options.checkpoint), matrix);
    return false;
  }
  const bool stops = session_.commit([&](Attempt& attempt) {
    matrix.protect_inputs(attempt);
    return wait_for_stop(attempt, options, matrix.matrix);
  });
  saving_.stage = stops ? Stage::save : Stage::work;
  return false;
}

// Returns true if a plan has named a stop, and false if the steps are over. Any member may ask for
// the stop, so a save needs neither a special rank nor clocks that agree.
bool Checkpoints::wait_for_stop(Attempt& attempt, const Options& options, Call matrix) {
  const MatrixPlan& plan = CodedMatrix<Algorithm>(attempt, matrix).plan;
  const auto ask = [&](bool stops) {
    attempt.end_epoch([&](RankProtocol& protocol) { protocol.calls().request({matrix, stops}); });
  };
  if (plan.stop && plan.stop->call == state_.call) return true;
  if (plan.stop) ask(false);

  const Folder& folder = state_.folders.at(options.checkpoint);
  Step covered = folder.matrix == matrix ? folder.saved.step : plan.problem.first_step();
  if (saving_.latest_try.first == matrix) covered = saving_.latest_try.second;
  const double due =
      options.checkpoint_every > 0 ? member_.latest_save + options.checkpoint_every : HUGE_VAL;
  bool wants_stop = false;
  attempt.wait_until([&](RankProtocol& protocol) {
    const MatrixProtocol& steps = protocol.matrix(matrix);
    wants_stop = is_suspension_due(attempt.plan()) ||
                 (steps.steps().reached > covered && protocol.now() >= due);
    return wants_stop || steps.is_done();
  });
  if (wants_stop) ask(true);
  return false;
}

bool Checkpoints::is_suspension_due(const Plan& plan) const {
  return member_.must_suspend || (is_about_to_end(plan) && !saving_.ignores_notices);
}

void Checkpoints::save_checkpoint(Folder& folder, const Saveable& matrix) {
  struct Saved {
    SaveResult result;
    Range<Step> left;
    double seconds = 0;
    bool suspends = false;
    bool has_notices = false;
  };
  Saved saved = session_.commit([&](Attempt& attempt) {
    matrix.protect_inputs(attempt);
    Snapshot snapshot = matrix.snapshot(attempt);
    snapshot.manifest.holds = Holds::checkpoint;
    const Range left{snapshot.manifest.step, snapshot.manifest.end};
    const double began = session_.time();
    const bool is_there = folder.matrix == matrix.matrix && folder.saved.step == left.first;
    SaveResult result = is_there ? confirm(attempt, member_.disk, folder)
                                 : save(attempt, member_.disk, folder, snapshot);
    std::vector<double> most{session_.time() - began,
                             is_suspension_due(attempt.plan()) ? 1.0 : 0.0};
    reduce(attempt, most, [](double a, double b) { return std::max(a, b); });
    return Saved{std::move(result), left, most[0], most[1] > 0, is_about_to_end(attempt.plan())};
  });

  const auto& [result, left, seconds, suspends, has_notices] = saved;
  const bool has_failed = !result.error.empty();
  const std::string where = "step " + std::to_string(left.first.value) + " of " +
                            std::to_string(left.last.value) + " in " + folder.path;
  session_.announce({.kind = has_failed ? Event::Kind::unsaved : Event::Kind::saved,
                     .step = left.first.value,
                     .text = has_failed
                                 ? "cannot save " + where + ", so the job goes on: " + result.error
                                 : "saved at " + where,
                     .bytes = result.bytes,
                     .save_seconds = seconds,
                     .serial = matrix.matrix.value});
  saving_.latest_try = {matrix.matrix, left.first};
  saving_.ignores_notices = has_notices;
  if (suspends) member_.must_suspend = false;
  take_result(folder, std::move(saved.result));
  member_.latest_save = session_.time();
  if (suspends && !has_failed) throw Error(Status::suspended, "suspended at " + where);
}

void Checkpoints::take_result(Folder& folder, SaveResult result) {
  folder = std::move(result.folder);
  if (result.must_tidy) tidy(member_.disk, folder);
}

bool Checkpoints::has_factors_to_save(const Options& options, Call matrix) const {
  return !options.save_factors.empty() && state_.folders.at(options.save_factors).matrix != matrix;
}

std::string Checkpoints::save_factors(const Options& options, const Saveable& matrix) {
  Folder& folder = state_.folders.at(options.save_factors);
  const SaveResult result = session_.commit([&](Attempt& attempt) {
    matrix.protect_inputs(attempt);
    Snapshot snapshot = matrix.snapshot(attempt);
    snapshot.manifest.holds = Holds::factors;
    return save(attempt, member_.disk, folder, snapshot);
  });
  take_result(folder, result);
  folder.matrix = matrix.matrix;  // Also after a failure, which is not tried again.
  return result.error;
}

void Checkpoints::remove_latest_checkpoint() {
  if (state_.latest_checkpoint.empty()) return;
  Folder& folder = state_.folders.at(state_.latest_checkpoint);
  if (folder.newest == RecordNumber(0) && !folder.had_leftovers) return;
  const SaveResult result =
      session_.commit([&](Attempt& attempt) { return save(attempt, member_.disk, folder, {}); });
  if (result.error.empty()) return take_result(folder, result);
  session_.announce(
      {.kind = Event::Kind::unsaved,
       .text = "cannot remove the checkpoint in " + folder.path + ": " + result.error});
}

void Checkpoints::close_unused() {
  std::set<std::string> used{state_.latest_checkpoint};
  for (const auto& [name, object] : state_.objects) {
    if (const auto* const a = std::get_if<FactoredMatrix>(&object.value))
      used.insert({a->options.checkpoint, a->options.factors, a->options.save_factors});
  }
  const auto is_unused = [&](const auto& entry) { return !used.contains(entry.first); };
  std::erase_if(state_.folders, is_unused);
  std::erase_if(member_.locks, is_unused);
}

}  // namespace hotlu::ft
