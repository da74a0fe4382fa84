#include "ft/factors/sweeps.hpp"

#include "ft/program/parallel.hpp"

namespace hotlu::ft {
namespace {

using kernels::Op;

/// From this width on, a copy of the rows of L costs little beside their product.
constexpr Index kLeastLaneWidth = 32;

// Each lane reads the factors anew, so use only as many lanes as keep every slot busy. A lane moves
// on once its near rows are done, which are about 2 Q / steps of a column, so one lane keeps steps
// / (2 Q) slots busy. With several process rows a lane also waits for messages within a slot.
Index most_lanes(const Tiling& tiling) {
  const Index slots = tiling.group_width;
  if (tiling.process_rows > 1) return 2 * slots;
  return std::clamp(ceil_div(2 * slots * slots, tiling.end().value), Index{2}, slots + 1);
}

template <class T>
kernels::View<T> rows_of(const Packed<T>& matrix, Range<Index> rows) {
  return matrix.view.row_range(rows.first, rows.last);
}

template <class T>
kernels::View<T> as_rows_of(const Buffer& buffer, kernels::View<T> like) {
  return kernels::packed(buffer.as<T>(), like.rows, like.cols);
}

/// Calls visit(row of the sums, row of the tile) for what this process row has of tile row k.
template <class T, class Visit>
void match_rows(const SumRows& rows, Step k, kernels::View<T> sums, kernels::View<T> tile,
                Visit visit) {
  const Range<Index> own = rows.rows_after(k, 0, 1);
  for (Index j = 0; j < tile.cols; ++j) {
    for (const Index row : own)
      visit(sums(row, j), tile(rows.solution_row(row) - k.value * tile.rows, j));
  }
}

}  // namespace

template <class T>
Sweeps<T>::Sweeps(Attempt& attempt, const MatrixPlan& plan, codelets::LocalMatrix<T>& tiles,
                  GridCoords coords, RowSwaps swaps)
    : attempt_(attempt),
      tiles_(tiles),
      plan_(plan),
      tiling_(plan_.problem.tiling),
      coords_(coords),
      swaps_(std::move(swaps)) {
  tiling_.tiles_below = 0;
  for (const Step k : Range{Step(0), tiling_.end()}) {
    if (plan_.server(k) != coords.slot) continue;
    steps_.push_back(k);
    if (tiling_.row_of(k) == coords.row) diagonal_steps_.push_back(k);
  }
  attempt.locked([&](const RankProtocol&) { tiles_held_ = tiles.hold(); });
}

template <class T>
void Sweeps<T>::solve(Op op, const std::vector<kernels::Triangle>& triangles, View x) {
  std::vector<FactorRows> sweeps;
  for (const kernels::Triangle triangle : triangles) {
    FactorRows& rows = rows_[triangle];
    if (!rows) rows = std::make_shared<SumRows>(tiling_, triangle, coords_.row, steps_, swaps_);
    sweeps.push_back(rows);
  }
  const Index count = std::clamp(x.cols / kLeastLaneWidth, Index{1}, most_lanes(tiling_));
  has_one_lane_ = count == 1;
  std::vector<Routine> lanes;
  for (Index lane = 0; lane < count; ++lane) {
    const View columns = x.col_range(lane * x.cols / count, (lane + 1) * x.cols / count);
    lanes.push_back(op == Op::none ? solve_plain(lane, sweeps, columns)
                                   : solve_adjoint(lane, sweeps, columns));
  }
  run_lanes(attempt_, lanes);
}

template <class T>
Routine Sweeps<T>::solve_plain(Index lane, std::vector<FactorRows> sweeps, View x) {
  const Index reach = tiling_.group_width;
  const Channel in_slot = channel(lane, Traffic::in_slot);
  const Channel of_window = channel(lane, Traffic::window);
  const Channel of_sums = channel(lane, Traffic::sums);
  for (const FactorRows& rows : sweeps) {
    const bool is_lower = rows->triangle() != kernels::Triangle::upper;
    const std::vector<Step> steps = steps_in_order(is_lower);
    for (const Step k : steps) {
      // S = -A(:, j) X(j), summed over the earlier steps j
      Packed<T> sums;
      if (const std::optional<Step> from = rows->after(k, -reach)) {
        const Buffer far = co_await attempt_.arrival(server(*from), of_sums);
        sums = Packed<T>(far, rows->size(), x.cols);
      } else {
        sums = Packed<T>::zeros(rows->size(), x.cols);
      }
      const View incoming = rows_of(sums, rows->rows_after(k, 0, reach - 1));
      if (const std::optional<Step> from = rows->after(k, -1); from && !incoming.empty()) {
        const Buffer window = co_await attempt_.arrival(server(*from), of_window);
        kernels::add<T>(as_rows_of(window, incoming), incoming);
      }

      // X(k) = inv(A(k, k)) (B(k) + S(k))
      const Tree links = tree(k, x.cols);
      Packed<T> tile =
          links.parent ? Packed<T>::zeros(tiling_.nb, x.cols) : Packed<T>::copy_of(tile_row(x, k));
      match_rows(*rows, k, sums.view, tile.view, [](T sum, T& entry) { entry += sum; });
      for (std::size_t i = 0; is_lower && i < links.children.size(); ++i) {
        const Buffer theirs = co_await attempt_.arrival(links.children[i], in_slot);
        kernels::add<T>(as_rows_of(theirs, tile.view), tile.view);
      }
      if (links.parent) {
        if (is_lower) attempt_.send(*links.parent, tile.buffer, in_slot);
        const Buffer solved = co_await attempt_.arrival(*links.parent, in_slot);
        tile = Packed<T>(solved, tiling_.nb, x.cols);
      } else {
        co_await solve_diagonal(rows, Op::none, k, tile);
        kernels::copy<T>(tile.view, tile_row(x, k));
      }
      for (const Rank child : links.children) attempt_.send(child, tile.buffer, in_slot);

      // S -= A(:, k) X(k)
      co_await subtract(rows, Op::none, k, true, tile, sums);
      const View outgoing = rows_of(sums, rows->rows_after(k, 1, reach));
      if (!outgoing.empty())
        attempt_.send(server(*rows->after(k, 1)), Packed<T>::copy_of(outgoing).buffer, of_window);
      co_await subtract(rows, Op::none, k, false, tile, sums);
      if (const std::optional<Step> to = rows->after(k, reach))
        attempt_.send(server(*to), sums.buffer, of_sums);
    }
  }
  co_return {};
}

// As solve_plain, with every message reversed: the solution spreads to where the sums came from.
template <class T>
Routine Sweeps<T>::solve_adjoint(Index lane, std::vector<FactorRows> sweeps, View x) {
  const Index reach = tiling_.group_width;
  const Channel in_slot = channel(lane, Traffic::in_slot);
  const Channel of_window = channel(lane, Traffic::window);
  const Channel of_sums = channel(lane, Traffic::sums);
  for (const FactorRows& rows : sweeps) {
    const bool is_lower = rows->triangle() != kernels::Triangle::upper;
    const std::vector<Step> steps = steps_in_order(!is_lower);
    for (const Step k : steps) {
      // S(k) = B(k) - A(:, k)^H X. The near rows of X are zero until the window brings them.
      Packed<T> known;
      if (const std::optional<Step> from = rows->after(k, reach)) {
        const Buffer far = co_await attempt_.arrival(server(*from), of_sums);
        known = Packed<T>(far, rows->size(), x.cols);
      } else {
        known = Packed<T>::zeros(rows->size(), x.cols);
      }
      const Tree links = tree(k, x.cols);
      Packed<T> tile =
          links.parent ? Packed<T>::zeros(tiling_.nb, x.cols) : Packed<T>::copy_of(tile_row(x, k));
      co_await subtract(rows, Op::adjoint, k, false, tile, known);
      const View incoming = rows_of(known, rows->rows_after(k, 1, reach));
      if (!incoming.empty()) {
        const Buffer window = co_await attempt_.arrival(server(*rows->after(k, 1)), of_window);
        kernels::copy<T>(as_rows_of(window, incoming), incoming);
      }
      co_await subtract(rows, Op::adjoint, k, true, tile, known);

      // X(k) = inv(A(k, k))^H S(k)
      for (const Rank child : links.children) {
        const Buffer theirs = co_await attempt_.arrival(child, in_slot);
        kernels::add<T>(as_rows_of(theirs, tile.view), tile.view);
      }
      if (links.parent) {
        attempt_.send(*links.parent, tile.buffer, in_slot);
        if (is_lower) {
          const Buffer solved = co_await attempt_.arrival(*links.parent, in_slot);
          tile = Packed<T>(solved, tiling_.nb, x.cols);
        }
      } else {
        co_await solve_diagonal(rows, Op::adjoint, k, tile);
        kernels::copy<T>(tile.view, tile_row(x, k));
      }
      for (std::size_t i = 0; is_lower && i < links.children.size(); ++i)
        attempt_.send(links.children[i], tile.buffer, in_slot);

      match_rows(*rows, k, known.view, tile.view, [](T& kept, T entry) { kept = entry; });
      const View outgoing = rows_of(known, rows->rows_after(k, 0, reach - 1));
      if (const std::optional<Step> to = rows->after(k, -1); to && !outgoing.empty())
        attempt_.send(server(*to), Packed<T>::copy_of(outgoing).buffer, of_window);
      if (const std::optional<Step> to = rows->after(k, -reach))
        attempt_.send(server(*to), known.buffer, of_sums);
    }
  }
  co_return {};
}

template <class T>
std::vector<Step> Sweeps<T>::steps_in_order(bool ascending) const {
  return ascending ? steps_ : std::vector(steps_.rbegin(), steps_.rend());
}

// A tree over the slot, whose root has the diagonal tile. The tree is flat while latency costs more
// than bytes do.
template <class T>
auto Sweeps<T>::tree(Step k, Index width) const -> Tree {
  constexpr Index kShortBytes = 2048;
  const Index arity = tiling_.nb * width * Index{sizeof(T)} <= kShortBytes ? 8 : 2;
  const Index height = tiling_.process_rows;
  const Row root = tiling_.row_of(k);
  const auto rank = [&](Index i) {
    return plan_.rank_at(coords_.slot, Row((root.value + i) % height));
  };
  const Index own = (coords_.row - root + height) % height;
  Tree links;
  if (own > 0) links.parent = rank((own - 1) / arity);
  for (const Index i : Range{own * arity + 1, std::min((own + 1) * arity + 1, height)})
    links.children.push_back(rank(i));
  return links;
}

template <class T>
kernels::View<T> Sweeps<T>::tile_row(View x, Step k) const {
  const Index before = std::ranges::lower_bound(diagonal_steps_, k) - diagonal_steps_.begin();
  return x.below(before * tiling_.nb).top(tiling_.nb);
}

template <class T>
Channel Sweeps<T>::channel(Index lane, Traffic traffic) {
  return Channel(1 + 3 * lane + static_cast<Index>(traffic));
}

template <class T>
Awaited<void> Sweeps<T>::solve_diagonal(const FactorRows& triangle, Op op, Step k,
                                        const Packed<T>& tile) {
  const Index nb = tiling_.nb;
  const View diagonal = tiles_.view(coords_.row, tiling_.group_of(k))
                            .below(tiling_.rows_above(coords_.row, k))
                            .top(nb);
  return run(k, true, tile.view.cols, nb * nb / 2,
             [diagonal, part = triangle->triangle(), op, tile,
              checks = tiles_.checks()](Range<Index> cols) {
               checks.template trsm<T>(codelets::place::kSolve, part, op, diagonal,
                                       tile.view.col_range(cols.first, cols.last));
             });
}

template <class T>
Awaited<void> Sweeps<T>::subtract(const FactorRows& triangle, Op op, Step k, bool is_near,
                                  const Packed<T>& tile, const Packed<T>& sums) {
  const Index width = tile.view.cols;
  const codelets::RowPairs rows = width < kLeastLaneWidth ? triangle->in_place(k, is_near)
                                  : is_near               ? triangle->near(k)
                                                          : triangle->far(k);
  const View column = tiles_.view(coords_.row, tiling_.group_of(k));
  if (rows.size() == 0) return run_tasks(attempt_, {});
  // The tasks capture `triangle` because `rows` points into it.
  if (op == Op::none) {
    return run(k, is_near, rows.size(), tiling_.nb * width,
               [triangle, column, rows, tile, sums, checks = tiles_.checks()](Range<Index> part) {
                 codelets::subtract_product<T>(checks, column, rows.part(part), tile.view,
                                               sums.view);
               });
  }
  return run(k, is_near, tiling_.nb, rows.size() * width,
             [triangle, column, rows, tile, sums, checks = tiles_.checks()](Range<Index> part) {
               codelets::subtract_adjoint_product<T>(checks,
                                                     column.col_range(part.first, part.last), rows,
                                                     sums.view, rows_of(tile, part));
             });
}

/// Shares `count` items out among the workers. But a lone lane does the job itself if that is
/// small, or if there is but one worker. Waking a worker and being woken again would only add time.
template <class T>
Awaited<void> Sweeps<T>::run(Step k, bool is_urgent, Index count, Index entries_each,
                             const std::function<void(Range<Index>)>& body) {
  if (has_one_lane_ && (count * entries_each < kEntriesWorthSharing || attempt_.workers() == 1)) {
    body({0, count});
    return run_tasks(attempt_, {});
  }
  std::vector<runtime::Task> tasks;
  for (const Range<Index> part : parts_for_workers(attempt_, count, entries_each)) {
    tasks.push_back({.codelet = &codelets::kSolve,
                     .step = k,
                     .level = is_urgent ? 1 : 0,
                     .body = [body, part, held = tiles_held_]() mutable {
                       body(part);
                       held.reset();
                     }});
  }
  return run_tasks(attempt_, std::move(tasks));
}

#define INSTANTIATE(T) template class Sweeps<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
