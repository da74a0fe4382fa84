// LU with checks on the ranks of one slot, with no protocol around them.
#pragma once

#include <deque>

#include "codelets/local_lu.hpp"
#include "tests/codelets/at_once.hpp"

namespace hotlu::codelets {

template <class T>
class OneSlot {
 public:
  using Panels = std::vector<std::shared_ptr<const Panel>>;  ///< One for each rank.
  using Entries = std::function<T(Index row, Index col)>;

  OneSlot(const Tiling& tiling, const Entries& entry) : tiling_(tiling) {
    for (const Row p : tiling.rows()) {
      const auto& found = findings.emplace_back(std::make_shared<runtime::Findings>());
      AtOnce& executor = executors_.emplace_back();
      executor.before_task = [this, p] { before_task(p); };
      ranks_.emplace_back(tiling, Priorities(), executor, Checks(found)).tiles().set_row(p);
      for (const Group g : tiling.groups()) {
        const kernels::View<T> a = rank(p).tiles().view(p, g);
        for (Index col = 0; col < a.cols; ++col) {
          for (Index row = 0; row < a.rows; ++row)
            a(row, col) = entry(tiling.to_global(p, row), g.value * tiling.nb + col);
        }
        rank(p).tiles().seal(g);
      }
    }
  }

  void factor() {
    for (Step k(0); k < tiling_.end(); ++k) {
      const Panels panels = make_panel(k);
      after_panel(panels);
      if (k + 1 < tiling_.end()) update(k, panels);
    }
    for (LocalLu<T>& one : ranks_) one.tiles().check_all();
  }

  LocalLu<T>& rank(Row p) { return ranks_[static_cast<std::size_t>(p.value)]; }

  /// The lowest rank that has found an error.
  std::optional<Row> finder() const {
    const auto found = std::ranges::find_if(findings, &runtime::Findings::any);
    return found == findings.end() ? std::optional<Row>() : Row(found - findings.begin());
  }

  std::function<void(Row)> before_task = [](Row) {};
  std::function<void(const Panels&)> after_panel = [](const Panels&) {};
  std::vector<std::shared_ptr<runtime::Findings>> findings;

 private:
  Panels make_panel(Step k) {
    if (ranks_.size() == 1) return {ranks_[0].read_panel(k, {ranks_[0].factor_panel(k).value})};
    const Row root = tiling_.row_of(k);
    Buffers candidates{rank(root).nominate(k).value};
    for (const Row p : tiling_.rows()) {
      if (p != root) candidates.push_back(rank(p).nominate(k).value);
    }
    const Buffer diagonal = rank(root).factor_diagonal(k, candidates).value;
    Panels panels;
    for (LocalLu<T>& one : ranks_)
      panels.push_back(one.read_panel(k, {one.solve_for_l(k, diagonal).value}));
    return panels;
  }

  void update(Step k, const Panels& panels) {
    const auto of = [&](Row p) {
      return Update{panels[static_cast<std::size_t>(p.value)],
                    {Group(k.value + 1), tiling_.groups().last}};
    };
    const Row root = tiling_.row_of(k);
    Buffers rising;
    for (const Row p : pivot_holders(*panels[0]))
      rising.push_back(rank(p).copy_pivot_rows(of(p)).value);
    const Buffers sinking = rank(root).swap_rows(of(root), rising).value;
    const Buffer u = rank(root).solve_for_u(of(root)).value;
    By<Row, Buffer> displaced(tiling_.process_rows);
    for (std::size_t i = 0; const Row p : pivot_holders(*panels[0])) displaced[p] = sinking[i++];
    for (const Row p : tiling_.rows()) rank(p).multiply(of(p), u, displaced[p]);
  }

  Tiling tiling_;
  std::deque<AtOnce> executors_;
  std::deque<LocalLu<T>> ranks_;
};

}  // namespace hotlu::codelets
