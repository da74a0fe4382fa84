#include "ft/plan/plan_text.hpp"

#include <cmath>
#include <set>

#include "hotlu/detail/numbers.hpp"

namespace hotlu::ft {
namespace {

/// Such as "rank 3" or "ranks 1, 3 and 4".
template <class I>
std::string list(const std::string& noun, const std::vector<I>& items) {
  const std::set<I> ids(items.begin(), items.end());
  std::string text = noun + (ids.size() == 1 ? " " : "s ");
  for (std::size_t told = 0; const I id : ids) {
    if (told > 0) text += told + 1 == ids.size() ? " and " : ", ";
    text += std::to_string(id.value);
    ++told;
  }
  return text;
}

std::string describe_takeover(const Loss& loss) {
  if (loss.decodes_rows) return "the run waits while each process row decodes what it has lost";
  if (loss.halts) return "the run waits while its slot is decoded";
  if (loss.substitutes.empty()) return "no column had to be replaced";
  return "checksum " + list("slot", loss.substitutes) + " took over from slot " +
         std::to_string(loss.coords->slot.value);
}

}  // namespace

std::string name_ranks(const std::vector<Rank>& ranks) { return list("rank", ranks); }

std::string describe(const runtime::Finding& finding) {
  const std::string what = !finding.error ? "changed bits"
                           : std::isfinite(*finding.error)
                               ? "an error of " + two_digits(*finding.error)
                               : "an error that is not finite";
  return what + " in " + finding.place;
}

std::string describe(Rank rank, const Reason& reason) {
  const std::string name = name_ranks({rank});
  if (reason.cause == Cause::notice) return name + " on " + reason.host + " left on notice";
  if (reason.cause == Cause::slow) return name + " on " + reason.host + " left as too slow";
  if (reason.cause == Cause::moved)
    return name + " on " + reason.host + " made way for a rank that is better placed";
  if (reason.cause == Cause::stuck)
    return name + " on " + reason.host + " was stuck (" + reason.finding + ')';
  if (reason.cause != Cause::corrupt) return name + " was lost";
  return name + " on " + reason.host + " was found corrupt (" + reason.finding + ')';
}

std::string describe(const Loss& loss) {
  const bool is_culprit = loss.reason.names_culprit();
  std::string text = loss.wiped && !is_culprit ? name_ranks({loss.rank}) + " was wiped"
                                               : describe(loss.rank, loss.reason);
  if (loss.redundancy_before || is_culprit) text += " at step " + std::to_string(loss.step.value);

  if (loss.stage == Stage::lost) return text + "; too little is left to go on";
  if (loss.stage == Stage::loading)
    return text + " before encoding; the other ranks load its share";
  if (!loss.stage) return text + "; the other ranks go on";
  const std::string redundancy =
      "redundancy " + std::to_string(loss.redundancy) + " of " + std::to_string(loss.checksums);
  if (!loss.coords) return text + "; it was a spare; " + redundancy;
  return text + "; " + describe_takeover(loss) + "; " + redundancy + ", " +
         (loss.rebuilders.empty() ? "no spare is left to rebuild it"
                                  : "rebuilding on " + name_ranks(loss.rebuilders));
}

// Names every rank that is gone. But if the loss was made up for, by a wiped rank's return or by a
// newcomer, it must be new or among the last M.
std::string name_fatal_losses(const Plan& previous, const Plan& next, Index checksums) {
  std::set<Rank> lost;
  for (Index i = 0; const Loss& loss : next.losses) {
    if (i++ + checksums >= std::ssize(previous.losses) || !(loss.wiped || next.is_open))
      lost.insert(loss.rank);
  }
  return name_ranks({lost.begin(), lost.end()}) + (lost.size() == 1 ? " was" : " were") + " lost";
}

std::string describe_slots_out(Index slots, Index checksums) {
  return ", leaving " + std::to_string(slots) + (slots == 1 ? " slot" : " slots") +
         " out at once; the checksums cover " + std::to_string(checksums);
}

std::string name_culprits(const Plan& plan) {
  std::string text;
  for (const Loss& loss : plan.losses) {
    if (!loss.reason.names_culprit()) continue;
    text += "; " + describe(loss.rank, loss.reason) + " at step " + std::to_string(loss.step.value);
  }
  return text;
}

}  // namespace hotlu::ft
