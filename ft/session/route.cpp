#include "ft/session/route.hpp"

namespace hotlu::ft {

Route::Blame Route::on_damage(bool at_target, const Choose& choose) {
  if (++damages_ < kTriesOnAWay) return Blame::nobody;
  if (witness_) ++(at_target ? witnesses_reached_ : witnesses_missed_);

  // One witness that got the message whole has cleared the sender.
  const bool is_cleared = witnesses_reached_ > 0;
  const std::optional<Rank> next = choose(tried_);
  if (!next || (is_cleared ? witnesses_reached_ : witnesses_missed_) >= kWitnessesToAgree)
    return is_cleared ? Blame::target : Blame::sender;
  take(next);
  return Blame::nobody;
}

void Route::on_silence(const Choose& choose) {
  const std::optional<Rank> next = choose(tried_);
  next ? take(next) : void(*this = Route());
}

void Route::take(std::optional<Rank> witness) {
  witness_ = witness;
  damages_ = 0;
  if (witness) tried_.push_back(*witness);
}

}  // namespace hotlu::ft
