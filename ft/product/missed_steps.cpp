#include "ft/product/missed_steps.hpp"

#include <deque>

#include "ft/product/slabs.hpp"
#include "ft/product/stored_matrix.hpp"
#include "ft/program/parallel.hpp"
#include "ft/program/partition.hpp"

namespace hotlu::ft {
namespace {

/// Some steps that one process row's part of a tile column of C lacks.
struct Gap {
  Row row;
  Index column;  ///< The tile column.
  Range<Step> steps;
};

template <class T>
class MissedSteps {
 public:
  MissedSteps(Attempt& attempt, const CodedMatrix& work, const Tiling& rows,
              codelets::LocalProduct<T>& local)
      : attempt_(attempt),
        work_(work),
        plan_(work.await(attempt)),
        inner_(plan_.problem.tiling),
        cols_(plan_.problem.further()),
        rows_(rows),
        coords_(plan_.coords_of(attempt.self())),
        local_(local) {}

  // A round bounds what is in flight.
  void add() {
    for (std::deque<Gap> gaps = find_gaps(); !gaps.empty();) {
      std::vector<Gap> round;
      for (Index room = entries_in_round(); room > 0 && !gaps.empty(); gaps.pop_front()) {
        const Gap& gap = round.emplace_back(gaps.front());
        room -= (gap.steps.size() * inner_.nb + rows_.rows_without_padding(gap.row)) * cols_.nb /
                inner_.process_rows;
      }
      const Arrays<T> b =
          further_columns<T>(attempt_, work_, inner_, local_, plan_.problem.further_groups().first,
                             [this](Row p, Group g) { return local_.b(p, g); });
      for (const Gap& gap : round) send_rows_of_b(b, gap);
      std::erase_if(round, [&](const Gap& gap) { return !coords_ || coords_->row != gap.row; });
      // No rank's product waits for another's, which it would if each sum were made in its turn.
      std::deque<std::vector<Packed<T>>> terms;
      for (const Gap& gap : round) terms.push_back(multiply(b, gap));
      check_a(round);
      for (const Gap& gap : round) {
        sum_along_row(gap, terms.front());
        terms.pop_front();
      }
      barrier(attempt_);
    }
  }

 private:
  using View = kernels::View<T>;
  using StepsBySlot = std::map<Slot, std::vector<Step>>;

  /// A quarter of a rank's share of B, unless that is little.
  Index entries_in_round() const {
    return std::max(Index{1} << 21,
                    inner_.n / (4 * inner_.process_rows * inner_.group_width) * cols_.n);
  }
  Group group_of(Index column) const {
    return plan_.problem.further_groups().first + column / cols_.group_width;
  }
  Slot holder_of(Index column) const {
    return *plan_.column_map[group_of(column)][Position(column % cols_.group_width)].slot;
  }
  Range<Index> indices(const Tiling& tiling, Step k) const {
    return {tiling.first_index(k), std::min(tiling.first_index(k + 1), tiling.n)};
  }

  /// The latest steps of a column come first, so that those which it has are always one run.
  std::deque<Gap> find_gaps() {
    const Index columns = cols_.end().value;
    std::vector<Step> first_steps(static_cast<std::size_t>(columns * inner_.process_rows));
    const auto first_step = [&](Index column, Row row) -> Step& {
      return first_steps.begin()[column * inner_.process_rows + row.value];
    };
    attempt_.locked([&](const RankProtocol&) {
      for (const Index column : Range{Index{0}, coords_ ? columns : 0}) {
        if (holder_of(column) == coords_->slot)
          first_step(column, coords_->row) = local_.first_step(group_of(column));
      }
    });
    reduce_long(attempt_, first_steps, [](Step a, Step b) { return std::max(a, b); });

    const Index most_steps =
        inner_.group_width *
        ceil_div(entries_in_round(), inner_.group_width * inner_.nb * cols_.nb);
    std::deque<Gap> gaps;
    for (const Index column : Range{Index{0}, columns}) {
      for (const Row row : inner_.rows()) {
        if (rows_.rows_without_padding(row) == 0) continue;
        for (Step last = first_step(column, row); last > Step(0); last = gaps.back().steps.first)
          gaps.push_back({row, column, {std::max(last - most_steps, Step(0)), last}});
      }
    }
    return gaps;
  }

  StepsBySlot by_server(Range<Step> steps) const {
    StepsBySlot all;
    for (const Step k : steps) all[*plan_.server(k)].push_back(k);
    return all;
  }

  Wanted rows_of_b(const Gap& gap, Slot slot, const std::vector<Step>& steps) const {
    Wanted wanted{plan_.rank_at(slot, gap.row), {}, {indices(cols_, Step(gap.column))}};
    for (const Step k : steps) wanted.rows.push_back(indices(inner_, k));
    return wanted;
  }

  void send_rows_of_b(const Arrays<T>& b, const Gap& gap) {
    if (!coords_ || coords_->slot != holder_of(gap.column)) return;
    for (const auto& [slot, steps] : by_server(gap.steps))
      send_wanted(attempt_, b, rows_of_b(gap, slot, steps));
  }

  /// The rows of a tile column of C, as a sum of them travels.
  std::vector<Range<Index>> segments(const Gap& gap) const {
    constexpr Index kLeastBytes = 64 << 10;
    constexpr Index kMostSegments = 16;
    const Index height = rows_.rows_without_padding(gap.row);
    return slabs(height, std::max(ceil_div(kLeastBytes, cols_.nb * Index{sizeof(T)}),
                                  ceil_div(height, kMostSegments)));
  }

  /// A(:, steps) B(steps, column) for those of the gap's steps that this slot serves, in segments.
  std::vector<Packed<T>> multiply(const Arrays<T>& b, const Gap& gap) {
    const std::vector<Step> steps = by_server(gap.steps)[coords_->slot];
    if (steps.empty() && coords_->slot != holder_of(gap.column)) return {};
    const Packed<T> tiles(std::ssize(steps) * inner_.nb, indices(cols_, Step(gap.column)).size());
    receive_wanted(attempt_, b, rows_of_b(gap, coords_->slot, steps),
                   [&](Index row, Index col, kernels::View<const T> block) {
                     kernels::copy<T>(block, tiles.view.block(row, col, block.rows, block.cols));
                   });
    std::vector<Packed<T>> term;
    for (const Range<Index> rows : segments(gap)) {
      const View sum = term.emplace_back(Packed<T>::zeros(rows.size(), tiles.view.cols)).view;
      in_parallel(attempt_, rows.size(), tiles.view.rows * sum.cols, [&](Range<Index> part) {
        View rest = tiles.view;
        for (const View a : columns_of_a(steps)) {
          local_.checks().template gemm<T>(
              codelets::place::kRestore, 1, kernels::Op::none,
              a.row_range(rows.first + part.first, rows.first + part.last), rest.top(a.cols),
              sum.row_range(part.first, part.last));
          rest = rest.below(a.cols);
        }
      });
      attempt_.check();
    }
    return term;
  }

  /// Those that lie side by side come as one.
  std::vector<View> columns_of_a(const std::vector<Step>& steps) const {
    std::vector<View> runs;
    for (const Step k : steps) {
      const View a = local_.a(coords_->row, inner_.group_of(k)).col_range(0, local_.depth(k));
      if (!runs.empty() && runs.back().column(runs.back().cols) == a.data) {
        runs.back().cols += a.cols;
      } else {
        runs.push_back(a);
      }
    }
    return runs;
  }

  /// After the products, and before any of them leaves the rank.
  void check_a(const std::vector<Gap>& gaps) {
    std::map<Group, std::shared_ptr<const codelets::SealedColumn>> used;
    attempt_.locked([&](const RankProtocol&) {
      for (const Gap& gap : gaps) {
        for (const Step k : gap.steps) {
          const Group g = inner_.group_of(k);
          if (plan_.server(k) == coords_->slot && !used.contains(g)) used[g] = local_.sealed(g);
        }
      }
    });
    for (const auto& entry : used) entry.second->check();
  }

  // The sum passes through the slots that have a term, and ends on the column's holder.
  void sum_along_row(const Gap& gap, const std::vector<Packed<T>>& term) {
    if (term.empty()) return;
    const Slot holder = holder_of(gap.column);
    std::vector<Rank> chain;
    for (const auto& entry : by_server(gap.steps)) {
      if (entry.first != holder) chain.push_back(plan_.rank_at(entry.first, gap.row));
    }
    chain.push_back(plan_.rank_at(holder, gap.row));
    const auto link = std::ranges::find(chain, attempt_.self());

    const bool is_holder = coords_->slot == holder;
    const Packed<T> whole(is_holder ? rows_.rows_without_padding(gap.row) : 0, term[0].view.cols);
    for (Index first = 0; const Packed<T>& sum : term) {
      if (link != chain.begin()) {
        const Packed<T> before(attempt_.receive(link[-1]), sum.view.rows, sum.view.cols);
        local_.checks().template axpy<T>(codelets::place::kRestore, 1, before.view, sum.view);
      }
      is_holder ? kernels::copy<T>(sum.view, whole.view.below(first).top(sum.view.rows))
                : attempt_.send(link[1], sum.buffer);
      first += sum.view.rows;
    }
    if (!is_holder) return;
    attempt_.locked([&](const RankProtocol&) {
      local_.add_earlier_steps(group_of(gap.column), gap.steps, whole.buffer);
    });
  }

  Attempt& attempt_;
  const CodedMatrix& work_;
  const MatrixPlan& plan_;
  Tiling inner_;
  Tiling cols_;
  Tiling rows_;
  std::optional<GridCoords> coords_;
  codelets::LocalProduct<T>& local_;
};

}  // namespace

template <class T>
void add_missed_steps(Attempt& attempt, const CodedMatrix& work, const Tiling& rows,
                      codelets::LocalProduct<T>& local) {
  MissedSteps<T>(attempt, work, rows, local).add();
}

#define INSTANTIATE(T)                                                        \
  template void add_missed_steps(Attempt&, const CodedMatrix&, const Tiling&, \
                                 codelets::LocalProduct<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
