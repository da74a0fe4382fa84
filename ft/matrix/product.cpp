// A stays where it is. The ranks of a column of pieces share the rows of X that they need, each
// multiplies, and the ranks of a row of pieces add up their results.
#include "ft/matrix/product.hpp"

#include <atomic>
#include <deque>

#include "ft/matrix/dealt_columns.hpp"
#include "kernels/compensated.hpp"
#include "kernels/magnitudes.hpp"

namespace hotlu::ft {
namespace {

using kernels::abs1;
using kernels::Input;
using kernels::View;

/// A row or a column of pieces.
struct Line {
  std::vector<Index> indices;  ///< The matrix's rows or columns that lie in this line.
  std::vector<Rank> holders;   ///< Without repeats.
};

template <class Holder>
std::vector<Line> lines_along(const BlockCyclicAxis& axis, const BlockCyclicAxis& across,
                              const Holder& holder) {
  std::vector<Line> lines;
  for (Index i = 0; i < axis.processes; ++i) {
    Line& line = lines.emplace_back(Line{axis.indices(i), {}});
    for (Index j = 0; !line.indices.empty() && j < across.processes; ++j) {
      if (across.count(j) > 0 && std::ranges::count(line.holders, holder(i, j)) == 0)
        line.holders.push_back(holder(i, j));
    }
    // Rotates the holders, so that in each line a single column goes to a different row of pieces.
    if (!line.holders.empty())
      std::rotate(line.holders.begin(), line.holders.begin() + i % std::ssize(line.holders),
                  line.holders.end());
  }
  return lines;
}

/// For each line of pieces that this rank is in: the rows of a dealt matrix that go with the line.
template <class T>
using LineRows = std::map<Index, Packed<T>>;

template <class T>
LineRows<T> allocate_rows(const Attempt& attempt, const std::vector<Line>& lines, Index cols) {
  LineRows<T> rows;
  for (Index i = 0; const Line& line : lines) {
    if (std::ranges::count(line.holders, attempt.self()) > 0)
      rows[i] = Packed<T>(std::ssize(line.indices), cols);
    ++i;
  }
  return rows;
}

const Line& at(const std::vector<Line>& lines, Index i) {
  return lines[static_cast<std::size_t>(i)];
}

/// Splits a line's columns among its ranks. Each rank exchanges its portion with
/// the columns' owners.
template <class T>
std::vector<Submatrix<T>> submatrices(const Attempt& attempt, const std::vector<Line>& lines,
                                      const LineRows<T>& rows, Index cols) {
  std::vector<Submatrix<T>> all;
  for (Index i = 0; i < std::ssize(lines); ++i) {
    const Partition partition = Partition::even(at(lines, i).holders, cols);
    partition.split({0, partition.total()}, [&](Rank holder, Range<Index> portion) {
      all.push_back({holder, at(lines, i).indices, portion,
                     holder == attempt.self() ? rows.at(i).columns(portion) : Packed<T>()});
    });
  }
  return all;
}

template <class T>
LineRows<T> spread(Attempt& attempt, const std::vector<Line>& lines, const Partition& owners,
                   Input<T> own) {
  LineRows<T> rows = allocate_rows<T>(attempt, lines, owners.total());
  scatter<T>(attempt, owners, own, submatrices(attempt, lines, rows, owners.total()));
  for (const auto& [i, part] : rows)
    all_gather(attempt, Partition::even(at(lines, i).holders, owners.total()), part.buffer);
  return rows;
}

template <class T>
Packed<T> add_up(Attempt& attempt, const std::vector<Line>& lines, const Partition& owners,
                 const LineRows<T>& rows, Index height) {
  for (const auto& [i, part] : rows)
    reduce_scatter<T>(attempt, Partition::even(at(lines, i).holders, owners.total()), part.buffer);
  Packed<T> own(height, owners.of(attempt.self()).size());
  collect(attempt, owners, submatrices(attempt, lines, rows, owners.total()), own.view);
  return own;
}

template <class T>
LineRows<T> zero_rows(Attempt& attempt, const std::vector<Line>& lines, Index cols) {
  LineRows<T> rows = allocate_rows<T>(attempt, lines, cols);
  for (const auto& entry : rows) {
    const View<T> all = entry.second.view;
    in_parallel(attempt, cols, all.rows,
                [&](Range<Index> part) { kernels::fill(all.col_range(part.first, part.last), 0); });
  }
  return rows;
}

/// What one piece works on: Y += A X, and S += |A| W, or with no W, S += |A| |X|.
template <class T, class Sum>
struct Operands {
  Packed<T> x;
  Packed<kernels::Real<T>> w;
  Packed<Sum> y;
  Packed<kernels::Real<Sum>> s;
  bool is_compensated = false;
  codelets::Checks checks;
  bool is_adjoint = false;

  /// `block` lies at (row, col) of the piece as it is stored.
  void add(Index row, Index col, Input<T> block) const {
    if (!is_adjoint) return add_product(row, col, block);
    constexpr Index kBand = 64;  // So many columns are turned into rows at a time, in the cache.
    std::vector<T> memory(static_cast<std::size_t>(std::min(kBand, block.cols) * block.rows));
    for (Index first = 0; first < block.cols; first += kBand) {
      const View<T> turned =
          kernels::packed(memory.data(), std::min(kBand, block.cols - first), block.rows);
      kernels::for_each_pair<T>(block.col_range(first, block.cols), true, turned,
                                [](T& to, T entry) { to = kernels::conjugate(entry); });
      add_product(col + first, row, turned);
    }
  }

  void add_product(Index row, Index col, Input<T> block) const {
    const auto in = [&](const auto& matrix) { return matrix.view.below(col).top(block.cols); };
    const auto out = [&](const auto& matrix) { return matrix.view.below(row).top(block.rows); };
    if constexpr (std::is_same_v<Sum, T>) {
      const auto multiply = [this]<class U>(View<const U> left, Input<U> right, View<U> sum) {
        checks.gemm<U>(codelets::place::kResidual, 1, kernels::Op::none, left, right, sum);
      };
      multiply(block, in(x), out(y));
      if (s.view.empty()) return;
      if (w.view.empty()) return kernels::add_magnitudes<T, T>(block, in(x), out(s), multiply);
      kernels::add_magnitudes<T, kernels::Real<T>>(block, in(w), out(s), multiply);
    } else if (is_compensated) {
      kernels::add_compensated_product<T>(block, in(x), out(y), out(s));
    } else {
      kernels::add_wide_product<T>(block, in(x), out(y), out(s));
    }
  }
};

/// What an entry counts for.
template <class T>
T masked(Part part, Index row, Index col, T entry) {
  if (part == Part::all) return entry;
  if (row == col) return part == Part::half_of_hermitian ? T(std::real(entry) / 2) : T(0);
  return (row < col) == (part == Part::above_diagonal) ? entry : T(0);
}

/// As Pieces::fill, for the part that counts.
template <class T>
bool fill_part(const Pieces<T>& a, Index i, Index j, Index row, Index col, View<T> block) {
  if (a.part == Part::all) return a.fill(i, j, row, col, block);
  const bool is_above = a.rows.to_global(i, row + block.rows - 1) < a.cols.to_global(j, col);
  const bool is_below = a.rows.to_global(i, row) > a.cols.to_global(j, col + block.cols - 1);
  if (a.part == Part::above_diagonal ? is_below : is_above) return false;
  if (a.array) kernels::copy<T>(a.array(i, j).view.block(row, col, block.rows, block.cols), block);
  if (!a.array && !a.fill(i, j, row, col, block)) return false;
  if (is_above || is_below) return true;
  std::vector<Index> rows;
  for (const Index local : Range{row, row + block.rows}) rows.push_back(a.rows.to_global(i, local));
  for (Index c = 0; c < block.cols; ++c) {
    const Index global_col = a.cols.to_global(j, col + c);
    for (T* entry = block.column(c); const Index global_row : rows) {
      *entry = masked(a.part, global_row, global_col, *entry);
      ++entry;
    }
  }
  return true;
}

// A caller's function must run on this thread, so it fills a block while the workers multiply with
// earlier blocks. Blocks under way add to different rows of the product.
template <class T, class Sum>
void multiply_piece(Attempt& attempt, const Pieces<T>& a, Index i, Index j,
                    const Operands<T, Sum>& operands) {
  const Index rows = a.rows.count(i);
  const Index cols = a.cols.count(j);
  BlockShape shape(rows, attempt.workers());
  // Each block's check reads the product twice, so a wide product takes fewer and deeper blocks.
  if (!a.is_sparse && !a.is_adjoint && a.part == Part::all)
    shape.cols = std::clamp(operands.x.view.cols, shape.cols, 4 * shape.cols);
  const bool is_in_place = a.array && a.part == Part::all;
  if (is_in_place && a.is_adjoint) {
    const View<T> whole = a.array(i, j).view;
    return in_parallel(attempt, cols, rows, [&](Range<Index> part) {
      for (Index row = 0; row < rows; row += shape.rows)
        operands.add(row, part.first,
                     whole.block(row, part.first, std::min(shape.rows, rows - row), part.size()));
    });
  }
  if (is_in_place) {
    const View<T> whole = a.array(i, j).view;
    return in_parallel(attempt, rows, cols, [&](Range<Index> part) {
      const Index width =
          std::is_same_v<Sum, T> ? shape.cols : cols;  // The BLAS needs a copy of |A|.
      for (Index col = 0; col < cols; col += width)
        operands.add(part.first, col,
                     whole.block(part.first, col, part.size(), std::min(width, cols - col)));
    });
  }
  struct Running {
    Index row;  ///< Of the product.
    Packed<T> memory;
    std::shared_ptr<std::latch> end;
  };
  std::deque<Running> running;
  std::vector<Packed<T>> idle;
  const auto finish_oldest = [&] {
    attempt.wait_for_tasks(*running.front().end);
    idle.push_back(running.front().memory);
    running.pop_front();
  };

  const Index down = ceil_div(rows, std::max(shape.rows, Index{1}));
  const Index across = ceil_div(cols, shape.cols);
  for (const Index number : first_n<Index>(down * across)) {
    const Index row = (a.is_adjoint ? number / across : number % down) * shape.rows;
    const Index col = (a.is_adjoint ? number % across : number / down) * shape.cols;
    const Index target = a.is_adjoint ? col : row;
    // An odd number of cache lines, so that the columns do not share cache sets.
    if (idle.empty())
      idle.emplace_back((ceil_div(shape.rows, 8) | 1) * 8, std::min(shape.cols, cols));
    const Packed<T> memory = idle.back();
    const View<T> block = memory.view.top(std::min(shape.rows, rows - row))
                              .col_range(0, std::min(shape.cols, cols - col));
    if (!fill_part(a, i, j, row, col, block)) continue;
    idle.pop_back();
    while (std::ssize(running) > attempt.workers() ||
           std::ranges::count(running, target, &Running::row) > 0)
      finish_oldest();
    const auto end = std::make_shared<std::latch>(1);
    attempt.submit(
        {{.codelet = &codelets::kSolve, .body = [operands, memory, block, row, col, end] {
            operands.add(row, col, block);
            end->count_down();
          }}});
    running.push_back({target, memory, end});
  }
  while (!running.empty()) finish_oldest();
}

/// |A| is multiplied with the columns `own_w` if any rank has such columns, and else with |X|. In
/// either case `w_owners` tells how many of the results each rank gets.
template <class Sum, class T>
Product<Sum> multiply_in(Attempt& attempt, const Pieces<T>& a, const Partition& owners,
                         Input<T> own, bool is_compensated, const Partition& w_owners,
                         std::optional<Input<kernels::Real<T>>> own_w = {}) {
  using Real = kernels::Real<Sum>;
  std::vector<Line> rows = lines_along(a.rows, a.cols, a.holder);
  std::vector<Line> cols =
      lines_along(a.cols, a.rows, [&](Index j, Index i) { return a.holder(i, j); });
  if (a.is_adjoint) std::swap(rows, cols);
  LineRows<Sum> y;
  LineRows<Real> s;
  {
    const LineRows<T> x = spread<T>(attempt, cols, owners, own);
    LineRows<kernels::Real<T>> w;
    if (own_w) w = spread<kernels::Real<T>>(attempt, cols, w_owners, *own_w);
    y = zero_rows<Sum>(attempt, rows, owners.total());
    s = zero_rows<Real>(attempt, rows, w_owners.total());
    // Entry by entry, a check would cost many times the product.
    const codelets::Checks checks = a.scan ? codelets::Checks() : attempt.checks();
    std::map<std::pair<Index, Index>, Operands<T, Sum>> pieces;
    for (const auto& [i, sums] : y) {
      for (const auto& [j, part] : x) {
        const std::pair place = a.is_adjoint ? std::pair(j, i) : std::pair(i, j);
        if (std::apply(a.holder, place) == attempt.self())
          pieces[place] = {part, w[j], sums, s.at(i), is_compensated, checks, a.is_adjoint};
      }
    }
    if (a.scan && !pieces.empty()) {
      a.scan([&](Index row, Index col, T value) {
        const auto piece = pieces.find({a.rows.process_of(row), a.cols.process_of(col)});
        if (piece == pieces.end()) return;
        value = masked(a.part, row, col, value);
        piece->second.add(a.rows.to_local(row), a.cols.to_local(col),
                          kernels::packed(&value, 1, 1));
      });
    } else {
      for (const auto& [place, operands] : pieces)
        multiply_piece(attempt, a, place.first, place.second, operands);
    }
  }
  Product<Sum> product;
  product.values = add_up(attempt, rows, owners, std::exchange(y, {}), a.height());
  product.magnitudes = add_up(attempt, rows, w_owners, s, a.height());
  return product;
}

template <class T>
bool are_moderate(Attempt& attempt, Input<T> x) {
  std::atomic<bool> all = true;
  in_parallel(attempt, x.cols, x.rows, [&](Range<Index> part) {
    for (const Index j : part) {
      if (!std::all_of(x.column(j), x.column(j) + x.rows,
                       [](T entry) { return entry == T(0) || is_moderate<T>(abs1(entry)); }))
        all = false;
    }
  });
  return all;
}

/// A column that is, entry by entry, at least |x| / norm(x) for each column x. Fills `norms` too.
template <class T>
Packed<kernels::Real<T>> envelope(Input<T> x, std::vector<kernels::Real<T>>& norms) {
  using Real = kernels::Real<T>;
  auto most = Packed<Real>::zeros(x.rows, std::min(x.cols, Index{1}));
  for (Index j = 0; j < x.cols; ++j) {
    const T* const entries = x.column(j);
    Real norm = 0;
#pragma omp simd reduction(max : norm)
    for (Index row = 0; row < x.rows; ++row) norm = std::max(norm, abs1(entries[row]));
    norms.push_back(norm);
    const Real scale = norm > 0 ? 1 / norm : 0;
    for (Index row = 0; row < x.rows; ++row)
      most.view.data[row] = std::max(most.view.data[row], abs1(entries[row]) * scale);
  }
  return most;
}

template <class T>
Product<T> multiply_by_blas(Attempt& attempt, const Pieces<T>& a, const Partition& owners,
                            Input<T> x, Magnitudes magnitudes) {
  using Real = kernels::Real<T>;
  if (magnitudes == Magnitudes::each) return multiply_in<T>(attempt, a, owners, x, false, owners);
  std::vector<Real> norms;
  Product<T> product;
  if (magnitudes == Magnitudes::bound) {
    const Packed<Real> most = envelope<T>(x, norms);
    product = multiply_in<T>(attempt, a, owners, x, false,
                             Partition::as_held(attempt, most.view.cols), most.view);
  } else {
    norms.resize(static_cast<std::size_t>(x.cols));
    product =
        multiply_in<T>(attempt, a, owners, x, false, Partition::even(attempt.plan().members, 0));
    product.magnitudes = Packed<Real>::zeros(a.height(), 1);
  }
  product.factors = std::move(norms);
  return product;
}

}  // namespace

// Several workers get two bands of rows each, so that a late worker holds up no other.
BlockShape::BlockShape(Index piece_rows, Index workers) {
  const Index bands = std::max(ceil_div(piece_rows, 1024), workers > 1 ? 2 * workers : 1);
  rows = std::max(ceil_div(piece_rows, bands), std::min(piece_rows, Index{128}));
}

template <class T>
AnyProduct<T> multiply(Attempt& attempt, const Pieces<T>& a, bool a_is_moderate,
                       const Partition& owners, Input<T> x, Magnitudes magnitudes) {
  const bool is_many = owners.total() > kMostWideColumns;
  // Floats are summed in doubles, which have the range for any float. Doubles must be moderate, and
  // a small product is over before the ranks have agreed on that. Whether they agree must not
  // depend on `scan`, which only some ranks may have.
  const bool is_large = a.rows.size * a.cols.size >= Index{1} << 20;
  const bool needs_range = !kernels::is_single<T> && (a.array || a.is_in_memory || is_large);
  bool is_x_moderate = false;
  if (a_is_moderate && (is_many || needs_range)) {
    std::vector<int> needs{a.scan || !are_moderate<T>(attempt, x), static_cast<int>(magnitudes)};
    reduce(attempt, needs, [](int one, int other) { return std::max(one, other); });
    is_x_moderate = needs[0] == 0;
    if (is_many && is_x_moderate)
      return multiply_by_blas(attempt, a, owners, x, static_cast<Magnitudes>(needs[1]));
  }
  const bool is_compensated = kernels::uses_own_kernels() &&
                              (kernels::is_single<T> ? !a.scan : needs_range && is_x_moderate);
  return multiply_in<kernels::Wide<T>>(attempt, a, owners, x, is_compensated, owners);
}

#define INSTANTIATE(T)                                                                          \
  template AnyProduct<T> multiply(Attempt&, const Pieces<T>&, bool, const Partition&, Input<T>, \
                                  Magnitudes);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
