#include "ft/schedule/panel_log.hpp"

#include <algorithm>

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

void PanelLog::adopt(std::shared_ptr<const MatrixPlan> plan) {
  plan_ = std::move(plan);
  const Step agreed = plan_->slots[coords_.slot].held;
  HOTLU_ASSERT(!in_slot_ || (steps_.slot_held <= agreed && agreed <= steps_.held),
               "a plan keeps the panels that the slot may have applied, and counts on no others");
  steps_.slot_held = steps_.held = agreed;
  in_slot_.emplace(
      TreeLinks(plan_->slots[coords_.slot].ranks.items, plan_->rank_at(coords_.slot, coords_.row)),
      Progress{agreed, agreed},
      [this](Rank to, LeastProgress least) { send_(to, plan_->epoch, PanelsHeld{least}); });
  arriving_.clear();
  panels_.erase(panels_.lower_bound(agreed), panels_.end());
  codelets::PanelNotes& notes = algorithm_.tiles().notes;
  notes.erase(notes.lower_bound(agreed), notes.end());
}

void PanelLog::send_again(Range<Step> panels) {
  for (const Step k : panels) send_part(k, at(k)->part);
}

void PanelLog::keep_own(Step k, Buffer part) { own_ = {k, std::move(part)}; }

void PanelLog::publish_own() {
  if (!own_ || own_->first != steps_.held) return;
  send_part(own_->first, own_->second);
  accept(own_->first, {own_->second});
}

void PanelLog::on(Rank /*from*/, const PanelMessage& panel) {
  for (const Rank to : next_on_the_way(panel.step)) send_(to, plan_->epoch, panel);
  std::map<Index, Buffer>& arrived = arriving_[panel.step];
  arrived[panel.segment] = panel.data;
  if (std::ssize(arrived) < panel.segments) return;
  Buffers segments;
  for (const auto& [number, segment] : arrived) segments.push_back(segment);
  arriving_.erase(panel.step);
  accept(panel.step, segments);
}

void PanelLog::on(Rank from, const PanelsHeld& held) {
  in_slot_->on(from, held.least);
  steps_.slot_held = in_slot_->least().held;
}

void PanelLog::release_before(Step k) {
  steps_.first_logged = std::max(steps_.first_logged, k);
  panels_.erase(panels_.begin(), panels_.lower_bound(steps_.first_logged));
  if (own_ && own_->first < steps_.first_logged) own_.reset();
}

void PanelLog::accept(Step k, const Buffers& segments) {
  HOTLU_ASSERT(k >= steps_.held && !panels_.contains(k), "a panel arrives once");
  const auto& panel = panels_[k] = algorithm_.read_panel(k, segments);
  if (!panel->note.empty()) algorithm_.tiles().notes[k] = panel->note;
  while (panels_.contains(steps_.held)) ++steps_.held;
  in_slot_->set_own({steps_.held, steps_.held});
  steps_.slot_held = in_slot_->least().held;
}

void PanelLog::send_part(Step k, const Buffer& part) {
  constexpr Index kMostSegments = 8;
  const Index count =
      std::clamp(part.size / plan_->problem.tuning.panel_segment, Index{1}, kMostSegments);
  for (const Rank to : next_on_the_way(k)) {
    for (Index i = 0; i < count; ++i) {
      const Index first = i * part.size / count;
      const Index last = (i + 1) * part.size / count;
      send_(to, plan_->epoch, PanelMessage{k, i, count, part.part(first, last - first)});
    }
  }
}

// The slots come in the order in which they will make panels. Slot 0 sends to 1 and 1 to 2, which
// leaves their links free for the next panels. Each later slot i sends to 2i - 1 and 2i.
std::vector<Rank> PanelLog::next_on_the_way(Step k) const {
  const Slot root = k < plan_->cut ? plan_->log_slot : *plan_->server(k);
  std::vector<Slot> tree{root};
  By<Slot, char> is_placed(plan_->slots.size());
  const auto place = [&](Slot slot) {
    const SlotRanks& ranks = plan_->slots[slot];
    if (slot != root && ranks.formed && ranks.held <= k && std::exchange(is_placed[slot], 1) == 0)
      tree.push_back(slot);
  };
  for (const Step later : Range{k + 1, k + plan_->problem.tiling.group_width})
    place(plan_->server(later).value_or(root));
  for (const Slot slot : plan_->slots.ids()) place(slot);

  const auto own = static_cast<std::size_t>(std::ranges::find(tree, coords_.slot) - tree.begin());
  const std::size_t last = std::max(own + 1, 2 * own);
  std::vector<Rank> ranks;
  for (std::size_t i = own < 2 ? last : last - 1; i <= last && i < tree.size(); ++i)
    ranks.push_back(plan_->rank_at(tree[i], coords_.row));
  return ranks;
}

}  // namespace hotlu::ft
