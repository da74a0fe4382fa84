#include "ft/factors/sum_rows.hpp"

#include <numeric>

namespace hotlu::ft {
namespace {

std::vector<std::int32_t> count_to(Index count) {
  std::vector<std::int32_t> numbers(static_cast<std::size_t>(count));
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

}  // namespace

SumRows::SumRows(const Tiling& tiling, kernels::Triangle triangle, Row row,
                 const std::vector<Step>& steps, const RowSwaps& swaps)
    : tiling_(tiling),
      triangle_(triangle),
      row_(row),
      local_rows_(count_to(tiling.local_rows(row))) {
  if (is_lower()) {
    follow_swaps(steps, swaps);
    return;
  }
  for (const Index local : local_rows_)
    solution_rows_.push_back(static_cast<std::int32_t>(tiling.to_global(row, local)));
}

// Undoes the swaps from the last on, so that `final_row` tells where each row of step k ends up.
void SumRows::follow_swaps(const std::vector<Step>& steps, const RowSwaps& swaps) {
  for (const Step k : steps) columns_[k];
  Rows memory = count_to(tiling_.padded());
  std::int32_t* const final_row = memory.data();
  std::vector<bool> is_added_to(memory.size());
  for (Step k = tiling_.end() - 1;; k = k - 1) {
    if (const auto own = columns_.find(k); own != columns_.end()) {
      for (const Index local : Range{tiling_.rows_above(row_, k + 1), tiling_.local_rows(row_)})
        own->second.sums.push_back(final_row[tiling_.to_global(row_, local)]);
    }
    if (k == Step(0)) break;
    const Range<Index> tile{tiling_.first_index(k), tiling_.first_index(k + 1)};
    for (Index i = tile.last - 1; i >= tile.first; --i)
      std::swap(final_row[i], final_row[swaps[static_cast<std::size_t>(i)]]);
    for (const Index i : tile) {
      for (const Index changed : {i, Index{swaps[static_cast<std::size_t>(i)]}}) {
        if (tiling_.owner(changed) == row_)
          is_added_to[static_cast<std::size_t>(final_row[changed])] = true;
      }
    }
  }

  std::int32_t* const row_of_sums = memory.data();
  for (std::int32_t row = 0; const bool is_kept : is_added_to) {
    row_of_sums[row] = static_cast<std::int32_t>(size());
    if (is_kept) solution_rows_.push_back(row);
    ++row;
  }
  for (auto& [k, column] : columns_) {
    for (std::int32_t& row : column.sums) row = row_of_sums[row];
    sort(k, column);
  }
}

void SumRows::sort(Step k, Column& column) const {
  Rows by_sum(solution_rows_.size(), -1);
  auto local = static_cast<std::int32_t>(tiling_.rows_above(row_, k + 1));
  for (const std::int32_t sum : column.sums) by_sum[static_cast<std::size_t>(sum)] = local++;
  column.sorted_rows.reserve(column.sums.size());
  column.sorted_sums.reserve(column.sums.size());
  for (std::int32_t sum = 0; const std::int32_t row : by_sum) {
    if (row >= 0) {
      column.sorted_rows.push_back(row);
      column.sorted_sums.push_back(sum);
    }
    ++sum;
  }
}

std::optional<Step> SumRows::after(Step k, Index distance) const {
  const Step other = is_lower() ? k + distance : k - distance;
  return Range{Step(0), tiling_.end()}.contains(other) ? std::optional(other) : std::nullopt;
}

Range<Index> SumRows::rows_after(Step k, Index first, Index last) const {
  const auto above = [&](Step tile) {
    return std::ranges::lower_bound(solution_rows_, tiling_.first_index(tile)) -
           solution_rows_.begin();
  };
  if (is_lower()) return {above(k + first), above(k + last)};
  return {above(k + 1 - last), above(k + 1 - first)};
}

codelets::RowPairs SumRows::pairs(Step k, Range<Index> rows) const {
  if (!is_lower()) return codelets::RowPairs{local_rows_, local_rows_}.part(rows);
  const Column& column = columns_.at(k);
  const auto before = [&](Index sum) {
    return std::ranges::lower_bound(column.sorted_sums, sum) - column.sorted_sums.begin();
  };
  return codelets::RowPairs{column.sorted_rows, column.sorted_sums}.part(
      {before(rows.first), before(rows.last)});
}

codelets::RowPairs SumRows::near(Step k) const {
  return pairs(k, rows_after(k, 1, tiling_.group_width));
}

codelets::RowPairs SumRows::far(Step k) const {
  return pairs(k, rows_after(k, tiling_.group_width, tiling_.group_width + tiling_.end().value));
}

codelets::RowPairs SumRows::in_place(Step k, bool is_near) const {
  if (!is_lower()) return is_near ? near(k) : far(k);
  const Rows& sums = columns_.at(k).sums;
  const codelets::RowPairs all{codelets::RowList(local_rows_).last(sums.size()), sums};
  // Several process rows stand for a large job, where the next slot must not wait for the far rows.
  const bool is_dense = tiling_.process_rows == 1 && 16 * near(k).size() >= all.size();
  if (is_near) return is_dense ? all : near(k);
  return is_dense || far(k).size() == 0 ? all.part({0, 0}) : all;
}

}  // namespace hotlu::ft
