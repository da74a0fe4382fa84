#include "ft/product/missed_steps.hpp"

#include <deque>

#include "ft/product/slabs.hpp"
#include "ft/product/stored_matrix.hpp"
#include "ft/program/parallel.hpp"
#include "ft/program/partition.hpp"

namespace hotlu::ft {
namespace {

/// The rows of B have the default one.
constexpr Channel kSums(1);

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
      for (const Gap& gap : round) {
        if (coords_ && coords_->row == gap.row) multiply(b, gap);
      }
      while (!terms_.empty()) pass_on_first_term(receive_sum());
      barrier(attempt_);
    }
  }

 private:
  using View = kernels::View<T>;
  using StepsBySlot = std::map<Slot, std::vector<Step>>;

  /// This rank's product for a segment of rows. The sum of such terms passes through the slots that
  /// have one, and ends on the column's holder.
  struct Term {
    Gap gap;
    Range<Index> rows;
    Packed<T> product;
    std::optional<Rank> previous;
    std::optional<Rank> next;
  };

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

  // A(:, steps) B(steps, column), for those of the gap's steps that this slot serves. No product
  // waits for another rank's, so sums are passed on between them only as far as they have come.
  void multiply(const Arrays<T>& b, const Gap& gap) {
    StepsBySlot all = by_server(gap.steps);
    const Slot holder = holder_of(gap.column);
    std::vector<std::optional<Rank>> chain{std::nullopt};
    for (const auto& entry : all) {
      if (entry.first != holder) chain.emplace_back(plan_.rank_at(entry.first, gap.row));
    }
    chain.insert(chain.end(), {plan_.rank_at(holder, gap.row), std::nullopt});
    const auto link = std::find(chain.begin(), chain.end(), attempt_.self());
    if (link == chain.end()) return;

    const std::vector<Step>& steps = all[coords_->slot];
    const Packed<T> tiles(std::ssize(steps) * inner_.nb, indices(cols_, Step(gap.column)).size());
    receive_wanted(attempt_, b, rows_of_b(gap, coords_->slot, steps),
                   [&](Index row, Index col, kernels::View<const T> block) {
                     kernels::copy<T>(block, tiles.view.block(row, col, block.rows, block.cols));
                   });
    for (const Range<Index> rows : segments(gap)) {
      terms_.push_back({gap, rows, product(steps, rows, tiles.view), link[-1], link[1]});
      if (is_last(terms_.back())) check_a(steps);  // A sum counts only with its last segment.
      pass_on_arrivals();
    }
  }

  bool is_last(const Term& term) const {
    return term.rows.last == rows_.rows_without_padding(term.gap.row);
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

  void check_a(const std::vector<Step>& steps) {
    std::vector<std::shared_ptr<const codelets::SealedColumn>> columns;
    attempt_.locked([&](const RankProtocol&) {
      for (const Step k : steps) columns.push_back(local_.sealed(inner_.group_of(k)));
    });
    for (const auto& column : columns) column->check();
  }

  /// What the first term is to be added to, unless it begins its sum.
  std::optional<Buffer> receive_sum() {
    const std::optional<Rank> previous = terms_.front().previous;
    return previous ? std::optional(attempt_.receive(*previous, kSums)) : std::nullopt;
  }

  void pass_on_arrivals() {
    while (!terms_.empty()) {
      const std::optional<Rank> previous = terms_.front().previous;
      std::optional<Buffer> sum;
      attempt_.with_protocol([&](RankProtocol& protocol) {
        if (previous) sum = protocol.calls().receive(*previous, kSums);
      });
      if (previous && !sum) return;
      pass_on_first_term(sum);
    }
  }

  void pass_on_first_term(const std::optional<Buffer>& sum) {
    const Term term = std::move(terms_.front());
    terms_.pop_front();
    const View own = term.product.view;
    if (sum) {
      local_.checks().template axpy<T>(codelets::place::kRestore, 1,
                                       Packed<T>(*sum, own.rows, own.cols).view, own);
    }
    if (term.next) return attempt_.send(*term.next, term.product.buffer, kSums);

    if (term.rows.first == 0) whole_ = {rows_.rows_without_padding(term.gap.row), own.cols};
    kernels::copy<T>(own, whole_.view.row_range(term.rows.first, term.rows.last));
    if (!is_last(term)) return;
    attempt_.locked([&](const RankProtocol&) {
      local_.add_earlier_steps(group_of(term.gap.column), term.gap.steps, whole_.buffer);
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
  std::deque<Term> terms_;  ///< They wait for the sums of the slots before this one.
  Packed<T> whole_;         ///< On a column's holder: the sum whose segments are coming in.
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
