#include "ft/schedule/panel_log.hpp"

#include <algorithm>

#include "hotlu/detail/assert.hpp"

namespace hotlu::ft {

PanelLog::PanelLog(GridCoords coords, Step first, const Algorithm& algorithm,
                   Sender<PanelLogMessage> send)
    : coords_(coords), algorithm_(algorithm), send_(std::move(send)), first_(first) {}

void PanelLog::adopt(std::shared_ptr<const Plan> plan) {
  plan_ = std::move(plan);
  const Step agreed = plan_->slots[coords_.slot].has;
  HOTLU_ASSERT(has_.size() == 0 || (slot_has() <= agreed && agreed <= has()),
               "a plan keeps the panels that the slot may have applied, and counts on no others");
  has_ = By<Row, Step>(plan_->problem.tiling.process_rows, agreed);
  panels_.erase(panels_.lower_bound(agreed), panels_.end());
  pivots.erase(pivots.lower_bound(agreed), pivots.end());
}

void PanelLog::resume() {
  if (coords_.slot != plan_->log_slot) return;
  for (const Step k : Range{plan_->base, plan_->cut}) forward(k, at(k)->part);
}

void PanelLog::keep_own(Step k, Buffer part) { own_ = {k, std::move(part)}; }

void PanelLog::publish_own() {
  if (own_ && own_->step == has()) accept(own_->step, own_->part);
}

void PanelLog::on(Rank /*from*/, const PanelMessage& panel) { accept(panel.step, panel.part); }

void PanelLog::on(Rank from, const PanelsHeld& held) {
  const By<Row, Rank>& ranks = plan_->slots[coords_.slot].ranks;
  Step& known = has_[Row(std::ranges::find(ranks, from) - ranks.begin())];
  known = std::max(known, held.has);
}

Step PanelLog::slot_has() const { return std::ranges::min(has_); }

void PanelLog::release_before(Step k) {
  first_ = std::max(first_, k);
  panels_.erase(panels_.begin(), panels_.lower_bound(first_));
  if (own_ && own_->step < first_) own_.reset();
}

void PanelLog::accept(Step k, const Buffer& part) {
  HOTLU_ASSERT(k >= has() && !panels_.contains(k), "a panel arrives once");
  forward(k, part);
  const auto& panel = panels_[k] = algorithm_.read_panel(k, part);
  pivots[k] = panel->pivots;

  if (k != has()) return;
  while (panels_.contains(has())) ++has_[coords_.row];
  for (const Row row : has_.ids()) {
    if (row != coords_.row)
      send_(plan_->rank_at(coords_.slot, row), plan_->epoch, PanelsHeld{has()});
  }
}

void PanelLog::forward(Step k, const Buffer& part) {
  const Slot root = k < plan_->cut ? plan_->log_slot : *plan_->server(k);
  // The slot that factors the next panel comes first.
  const Slot first = plan_->server(k + 1).value_or(root);
  std::vector<Slot> tree{root};
  for (Index i = 0; i < plan_->slots.size(); ++i) {
    const Slot slot((first.value + i) % plan_->slots.size());
    if (slot != root && plan_->slots[slot].formed && plan_->slots[slot].has <= k)
      tree.push_back(slot);
  }
  const auto own = static_cast<std::size_t>(std::ranges::find(tree, coords_.slot) - tree.begin());
  for (std::size_t child = 2 * own + 1; child <= 2 * own + 2 && child < tree.size(); ++child) {
    send_(plan_->rank_at(tree[child], coords_.row), plan_->epoch, PanelMessage{k, part});
  }
}

}  // namespace hotlu::ft
