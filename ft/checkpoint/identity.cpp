#include "ft/checkpoint/identity.hpp"

#include <atomic>
#include <bit>

#include "ft/checkpoint/record.hpp"
#include "ft/matrix/reading.hpp"
#include "ft/program/parallel.hpp"

namespace hotlu::ft {
namespace {

using runtime::Digest;

/// The generator SplitMix64, for the seed `part` and this place in its sequence.
Digest hash(double part, Index place) {
  Digest z = std::bit_cast<Digest>(part) + static_cast<Digest>(place) * 0x9e3779b97f4a7c15;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
  z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
  return part == 0 ? 0 : z ^ (z >> 31);
}

/// `block` starts at (row, col) of a matrix with `rows` rows.
template <class T>
Digest digest_of(kernels::Input<T> block, Index row, Index col, Index rows) {
  Digest sum = 0;
  for (Index j = 0; j < block.cols; ++j) {
    const Index first = row + (col + j) * rows;
    for (Index i = 0; i < block.rows; ++i) {
      sum += hash(std::real(block(i, j)), 2 * (first + i));
      if constexpr (!kernels::is_real<T>) sum += hash(block(i, j).imag(), 2 * (first + i) + 1);
    }
  }
  return sum;
}

std::string of_all_ranks(Attempt& attempt, Index rows, Index cols, Digest own) {
  std::vector sum{own};
  reduce(attempt, sum);
  return std::to_string(rows) + " x " + std::to_string(cols) + ", " + to_hex(sum.front());
}

}  // namespace

template <class T>
std::string identify(Attempt& attempt, const Destination<T>& loaded) {
  const std::optional<GridCoords> coords = loaded.plan.coords_of(attempt.self());
  std::atomic<Digest> sum = 0;
  const auto add_groups = [&](Range<Index> groups) {
    for (const Index g : groups) {
      const std::optional<Step> k = loaded.column_of(coords, Group(g));
      if (!k) continue;
      const kernels::View<T> column = loaded.view(coords->row, *k);
      loaded.rows.for_each_run(coords->row, 0, column.rows,
                               [&](Index local, Index row, Index count) {
                                 sum += digest_of<T>(column.below(local).top(count), row,
                                                     loaded.indices(*k).first, loaded.rows.n);
                               });
    }
  };
  in_parallel(attempt, loaded.cols.groups().size(), loaded.rows.n * loaded.cols.nb, add_groups);
  return of_all_ranks(attempt, loaded.rows.n, loaded.cols.n, sum);
}

template <class T>
std::string identify(Attempt& attempt, MatrixSource<T>& matrix) {
  Digest sum = 0;
  for_each_block<T>(attempt, matrix, {0, matrix.rows()}, {0, matrix.cols()},
                    [&](Index row, Index col, kernels::Input<T> block) {
                      sum += digest_of<T>(block, row, col, matrix.rows());
                    });
  return of_all_ranks(attempt, matrix.rows(), matrix.cols(), sum);
}

#define INSTANTIATE(T)                                            \
  template std::string identify(Attempt&, const Destination<T>&); \
  template std::string identify(Attempt&, MatrixSource<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
