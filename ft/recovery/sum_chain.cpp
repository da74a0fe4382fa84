#include "ft/recovery/sum_chain.hpp"

namespace hotlu::ft {

void SumChain::begin(Sum sum) {
  const auto shared = std::make_shared<const Sum>(std::move(sum));
  const std::vector<Rank>& sources = shared->sources;
  if (const auto own = std::ranges::find(sources, self_); own != sources.end()) {
    const bool is_last = own + 1 == sources.end();
    links_.push_back({shared, own == sources.begin(), is_last, is_last ? shared->target : own[1]});
    left_[shared->id] += shared->segments;
  }
  if (shared->target != self_) return;
  targets_[shared->id] = {shared};
  left_[shared->id] += shared->segments;
}

void SumChain::on(Rank from, const ChainMessage& message) {
  const auto* const partial = std::get_if<PartialSum>(&message);
  if (partial == nullptr) {
    --untaken_[from];
  } else if (partial->is_complete) {
    complete_.push_back({from, *partial});
  } else {
    partial_[{partial->sum, partial->segment}] = {from, *partial};
  }
}

void SumChain::advance() {
  while (!links_.empty() && add_next_segment(links_.front())) {
    if (links_.front().segments_begun == links_.front().sum->segments) links_.pop_front();
  }
  std::erase_if(complete_, [this](const Arrival& arrival) { return store(arrival); });
}

bool SumChain::add_next_segment(Link& link) {
  PartialSum out{link.sum->id, link.segments_begun, link.is_last};
  if (untaken_[link.next] == in_flight_ || !link.sum->is_ready(out.segment)) return false;
  const auto before = partial_.extract({out.sum, out.segment});
  if (!before && !link.is_first) return false;

  ++link.segments_begun;
  ++untaken_[link.next];
  const codelets::Completion added =
      link.sum->add(out, before ? std::optional(before.mapped().partial.data) : std::nullopt);
  added.then(
      callbacks_.guard([this, out, next = link.next,
                        previous = before ? std::optional(before.mapped().from) : std::nullopt] {
        send_(next, out);
        finish_segment(out.sum, previous);
      }));
  return true;
}

// A segment may arrive before this rank has begun its sum. It then waits in `complete_`.
bool SumChain::store(const Arrival& arrival) {
  const auto target = targets_.find(arrival.partial.sum);
  if (target == targets_.end()) return false;
  const std::shared_ptr<const Sum> sum = target->second.sum;
  const bool is_last = ++target->second.segments_stored == sum->segments;
  if (is_last) targets_.erase(target);
  sum->store(arrival.partial, is_last)
      .then(callbacks_.guard(
          [this, id = sum->id, from = arrival.from] { finish_segment(id, from); }));
  return true;
}

void SumChain::finish_segment(SumId id, std::optional<Rank> came_from) {
  if (came_from) send_(*came_from, SumTaken{});
  if (--left_[id] == 0) left_.erase(id);
}

bool SumChain::is_idle() const {
  return left_.empty() &&
         std::ranges::all_of(untaken_, [](const auto& entry) { return entry.second == 0; });
}

}  // namespace hotlu::ft
