#include "ft/product/missed_steps.hpp"

#include <deque>

#include "ft/product/slabs.hpp"
#include "ft/product/stored_matrix.hpp"
#include "ft/program/chained_sums.hpp"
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
  MissedSteps(Attempt& attempt, const MatrixPlan& work, const Tiling& rows,
              codelets::LocalProduct<T>& local)
      : attempt_(attempt),
        plan_(work),
        inner_(plan_.problem.tiling),
        cols_(plan_.problem.further()),
        rows_(rows),
        coords_(plan_.coords_of(attempt.self())),
        local_(local) {}

  // The gaps are closed in rounds, which bounds the memory of what is in flight.
  void add() {
    for (std::deque<Gap> gaps = find_gaps(); !gaps.empty();) {
      std::vector<Gap> round;
      for (Index room = entries_in_round(); room > 0 && !gaps.empty(); gaps.pop_front()) {
        const Gap& gap = round.emplace_back(gaps.front());
        room -= (gap.steps.size() * inner_.nb + rows_.rows_without_padding(gap.row)) * cols_.nb /
                inner_.process_rows;
      }
      const Arrays<T> b =
          further_columns<T>(attempt_, plan_, inner_, local_, plan_.problem.further_groups().first,
                             [this](Row p, Group g) { return local_.b(p, g); });
      for (const Gap& gap : round) send_rows_of_b(b, gap);
      ChainedSums sums(attempt_);
      for (SumId id(0); const Gap& gap : round) {
        if (coords_ && coords_->row == gap.row) multiply(b, gap, id, sums);
        ++id;
      }
      sums.finish();
      barrier(attempt_);
    }
  }

 private:
  using View = kernels::View<T>;
  using StepsBySlot = std::map<Slot, std::vector<Step>>;

  /// A quarter of a rank's part of B, but at least two million entries.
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

  /// A column's latest missing steps come first, so that its finished steps stay contiguous.
  std::deque<Gap> find_gaps() {
    const Index columns = cols_.end().value;
    std::vector<Step> first_steps(static_cast<std::size_t>(columns * inner_.process_rows));
    const auto first_step = [&](Index column, Row row) -> Step& {
      return first_steps.begin()[column * inner_.process_rows + row.value];
    };
    attempt_.locked([&](const RankProtocol&) {
      for (const Index column : Range{Index{0}, coords_ ? columns : 0}) {
        if (holder_of(column) == coords_->slot)
          first_step(column, coords_->row) =
              local_.first_step(group_of(column)).value_or(plan_.end());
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

  /// The rows of a tile column of C, in the segments in which their sum travels.
  std::vector<Range<Index>> segments_of(const Gap& gap) const {
    constexpr Index kLeastBytes = 64 << 10;
    constexpr Index kMostSegments = 16;
    const Index height = rows_.rows_without_padding(gap.row);
    return slabs(height, std::max(ceil_div(kLeastBytes, cols_.nb * Index{sizeof(T)}),
                                  ceil_div(height, kMostSegments)));
  }

  // This rank's term is A(:, steps) B(steps, column), over the gap's steps that its slot serves.
  // The sum passes through the slots that have a term, and through the column's holder last. No
  // product waits for another rank's: between two products, sums are passed on only as far as they
  // have come.
  void multiply(const Arrays<T>& b, const Gap& gap, SumId id, ChainedSums& sums) {
    StepsBySlot all = by_server(gap.steps);
    const Slot holder = holder_of(gap.column);
    if (coords_->slot != holder && !all.contains(coords_->slot)) return;
    const std::vector<Range<Index>> segments = segments_of(gap);
    SumChain::Sum sum{id, std::ssize(segments), {}, plan_.rank_at(holder, gap.row)};
    for (const auto& entry : all) {
      if (entry.first != holder) sum.sources.push_back(plan_.rank_at(entry.first, gap.row));
    }
    sum.sources.push_back(sum.target);

    const auto terms = std::make_shared<std::deque<Packed<T>>>();
    sum.is_ready = [terms](Index) { return !terms->empty(); };
    sum.add = [this, terms](PartialSum& out, std::optional<Buffer> before) {
      const View own = terms->front().view;
      if (before) {
        local_.checks().template axpy<T>(codelets::place::kRestore, 1,
                                         Packed<T>(*before, own.rows, own.cols).view, own);
      }
      out.data = terms->front().buffer;
      terms->pop_front();
      return codelets::Completion();
    };
    sum.store = [this, gap, segments](const PartialSum& complete, bool is_last) {
      store(gap, segments.begin()[complete.segment], complete.data, is_last);
      return codelets::Completion();
    };
    sums.begin(std::move(sum));

    const std::vector<Step>& steps = all[coords_->slot];
    const Packed<T> tiles(std::ssize(steps) * inner_.nb, indices(cols_, Step(gap.column)).size());
    receive_wanted(attempt_, b, rows_of_b(gap, coords_->slot, steps),
                   [&](Index row, Index col, kernels::View<const T> block) {
                     kernels::copy<T>(block, tiles.view.block(row, col, block.rows, block.cols));
                   });
    for (const Range<Index> rows : segments) {
      terms->push_back(product(steps, rows, tiles.view));
      // A sum counts only once its last segment has come, so one check of A covers all segments.
      if (rows.last == segments.back().last) check_a(steps);
      sums.advance();
    }
  }

  /// On the column's holder. The segments come in order, since the last source is this rank.
  void store(const Gap& gap, Range<Index> rows, const Buffer& segment, bool is_last) {
    const Index width = indices(cols_, Step(gap.column)).size();
    if (rows.first == 0) whole_ = {rows_.rows_without_padding(gap.row), width};
    kernels::copy<T>(Packed<T>(segment, rows.size(), width).view,
                     whole_.view.row_range(rows.first, rows.last));
    if (!is_last) return;
    attempt_.locked([&](const RankProtocol&) {
      local_.add_earlier_steps(group_of(gap.column), gap.steps, whole_.buffer);
    });
  }

  /// `b` has just the tiles of these steps.
  Packed<T> product(const std::vector<Step>& steps, Range<Index> rows, View b) {
    Packed<T> sum = Packed<T>::zeros(rows.size(), b.cols);
    in_parallel(attempt_, rows.size(), b.rows * b.cols, [&](Range<Index> part) {
      View rest = b;
      for (const View a : columns_of_a(steps)) {
        local_.checks().template gemm<T>(
            codelets::place::kRestore, 1, kernels::Op::none,
            a.row_range(rows.first + part.first, rows.first + part.last), rest.top(a.cols),
            sum.view.row_range(part.first, part.last));
        rest = rest.below(a.cols);
      }
    });
    return sum;
  }

  /// The tile columns of A for these steps. Neighbours in memory are joined into one view.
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

  void check_a(const std::vector<Step>& steps) {
    std::vector<std::shared_ptr<const codelets::SealedColumn>> columns;
    attempt_.locked([&](const RankProtocol&) {
      for (const Step k : steps) columns.push_back(local_.sealed(inner_.group_of(k)));
    });
    for (const auto& column : columns) column->check();
  }

  Attempt& attempt_;
  const MatrixPlan& plan_;
  Tiling inner_;
  Tiling cols_;
  Tiling rows_;
  std::optional<GridCoords> coords_;
  codelets::LocalProduct<T>& local_;
  Packed<T> whole_;  ///< On a column's holder: the sum whose segments are coming in.
};

}  // namespace

template <class T>
void add_missed_steps(Attempt& attempt, const MatrixPlan& work, const Tiling& rows,
                      codelets::LocalProduct<T>& local) {
  MissedSteps<T>(attempt, work, rows, local).add();
}

#define INSTANTIATE(T)                                                       \
  template void add_missed_steps(Attempt&, const MatrixPlan&, const Tiling&, \
                                 codelets::LocalProduct<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
