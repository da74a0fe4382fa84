#include "codelets/local_cholesky.hpp"

#include "codelets/publish.hpp"
#include "kernels/cholesky.hpp"
#include "kernels/panel.hpp"

namespace hotlu::codelets {
namespace {

using kernels::Op;
using kernels::View;

template <class T>
void mirror_lower(kernels::Input<T> tile, View<T> to) {
  kernels::copy_adjoint<T>(tile, to);
  kernels::copy_lower<T>(tile, to);
  for (Index i = 0; i < to.cols; ++i) to(i, i) = std::real(to(i, i));
}

template <class T>
bool has_failed(View<T> u) {
  for (Index i = 0; i < u.cols; ++i) {
    if (u(i, i) == T(-1)) return true;
  }
  return false;
}

template <class T>
void factor_tile(const Checks& checks, kernels::Input<T> tile, View<T> u) {
  mirror_lower<T>(tile, u);
  PanelCheck<T> check(checks, u);
  if (const std::optional<Index> failed = kernels::factor_hermitian(u)) {
    // A rank's own error must not pass for a fault of the matrix.
    mirror_lower<T>(tile, u);
    if (checks.are_on() && kernels::factor_hermitian(u) != failed) checks.report({place::kPanel});
    kernels::set_identity(u);
    u(*failed, *failed) = -1;
    return;
  }
  kernels::copy_upper<T>(u, u);
  if (!checks.are_on()) return;
  const Buffer l = allocate_matrix<T>(u.rows, u.cols);
  kernels::copy_adjoint<T>(u, as_matrix<T>(l, u.cols));
  check.after_tournament(u, {}, {});
  check.below(as_matrix<T>(l, u.cols), 0);
}

/// C -= A B for a diagonal tile, of which little more than the lower triangle is computed.
template <class T>
void update_lower(kernels::Input<T> a, kernels::Input<T> b, View<T> c) {
  constexpr Index kStrip = 48;
  for (Index first = 0; first < c.rows; first += kStrip) {
    const Index last = std::min(first + kStrip, c.rows);
    kernels::gemm<T>(-1, Op::none, a.row_range(first, last), b.col_range(0, last),
                     c.block(first, 0, last - first, last));
  }
}

}  // namespace

template <class T>
Future<Buffer> LocalCholesky<T>::factor_diagonal(Step k) {
  const Index nb = tiling_.nb;
  const Buffer diagonal = allocate_matrix<T>(2 * nb, nb);
  return {diagonal, submit_panel(k, [nb, diagonal, tile = panel_rows(k).top(nb),
                                     column = tiles_.summed(tiling_.group_of(k))] {
            const View out = as_matrix<T>(diagonal, nb);
            kernels::copy<T>(column.entries(tile), out.below(nb));
            PanelCheck<T>(column, tile).unchanged(out.below(nb));
            factor_tile<T>(column.checks(), out.below(nb), out.top(nb));
          })};
}

template <class T>
Future<Buffer> LocalCholesky<T>::solve_for_l(Step k, Buffer diagonal) {
  const Index nb = tiling_.nb;
  const Buffer buffer = runtime::allocate(this->part_bytes(k));
  const PanelPart<T> part = tiles_.part_of(buffer, k);
  const Group g = tiling_.group_of(k);
  const SummedColumn<T> column = tiles_.summed(g);
  const View rows = panel_rows(k);
  const View tile = column.entries(rows).top(part.diagonal.rows);
  const View u = as_matrix<T>(diagonal, nb).top(nb);
  tiles_.note_undo(k, {g, g + 1}, [=, below = column.entries(rows).below(tile.rows)] {
    kernels::copy<T>(as_matrix<T>(diagonal, nb).below(nb), tile);
    kernels::trmm_right_upper<T>(u, below);
  });
  return {buffer, submit_panel(k, [=, kept = std::pair(buffer, diagonal),
                                   parallel_for = tiles_.parallel_for()] {
            std::ranges::fill(part.pivots, 0);
            kernels::copy_adjoint<T>(u, tile);
            PanelCheck<T> check(column, rows);
            const bool is_void = has_failed(u);
            if (!is_void && part.below.rows > 0) check.after_tournament(u, {}, {});
            publish(rows, column, check, part, parallel_for, [&](View l) {
              is_void ? kernels::fill(l, 0) : kernels::divide_by_upper<T>(l, u);
            });
          })};
}

template <class T>
std::shared_ptr<const Panel> LocalCholesky<T>::read_panel(Step k, const Buffers& segments) const {
  return std::make_shared<Panel>(Panel{k, runtime::concatenate(segments)});
}

// A column of the panel's own group that is factored already has no tile in the panel.
template <class T>
auto LocalCholesky<T>::terms_in(const Update& update, Row row) const -> std::vector<Term> {
  std::vector<Term> terms;
  for (auto weights = update.weights.begin(); const Group g : update.groups) {
    for (Step j = tiling_.steps_of(g).first; const double weight : *weights++) {
      if (weight != 0 && j >= update.panel->step && tiling_.row_of(j) == row)
        terms.push_back({g, j, weight});
      ++j;
    }
  }
  return terms;
}

template <class T>
std::vector<Group> LocalCholesky<T>::groups_in(const Update& update, Row row) const {
  std::vector<Group> groups;
  for (const Term& term : terms_in(update, row)) {
    if (groups.empty() || groups.back() != term.group) groups.push_back(term.group);
  }
  return groups;
}

template <class T>
std::vector<Row> LocalCholesky<T>::holders(const Update& update) const {
  std::vector<Row> rows;
  for (const Row row : tiling_.rows()) {
    if (row != tiling_.row_of(update.panel->step) && !terms_in(update, row).empty())
      rows.push_back(row);
  }
  return rows;
}

template <class T>
Callback LocalCholesky<T>::term_adder(const Update& update, const std::vector<Group>& groups,
                                      const Buffer& sums) {
  const Index nb = tiling_.nb;
  const Step k = update.panel->step;
  const View part = tiles_.part_of(update.panel->part, k).factors;
  std::vector<std::tuple<double, View, View>> sums_to_do;
  for (const auto& [g, j, weight] : terms_in(update, tiles_.row())) {
    const View from = part.below(tiles_.rows_above(j) - tiles_.rows_above(k));
    const Index place = std::ranges::find(groups, g) - groups.begin();
    // The panel may lack the rows of padding.
    sums_to_do.emplace_back(
        weight, from,
        kernels::packed(sums.as<T>() + place * nb * nb, nb, nb).top(std::min(nb, from.rows)));
  }
  return [sums, sums_to_do, kept = update.panel, checks = tiles_.checks()] {
    kernels::fill(as_matrix<T>(sums, 1), 0);
    for (const auto& [weight, from, to] : sums_to_do)
      checks.template axpy<T>(place::kRows, weight, from, to);
  };
}

template <class T>
Future<Buffer> LocalCholesky<T>::copy_terms(const Update& update) {
  const std::vector<Group> groups = groups_in(update, tiles_.row());
  const Index cols = std::ssize(groups) * tiling_.nb;
  Future<Buffer> terms{allocate_matrix<T>(tiling_.nb, cols)};
  submit(kSwap, tiles_.priorities().swap, update, term_adder(update, groups, terms.value),
         terms.ready.expect(), product_flops<T>(tiling_.nb, cols, 1));
  return terms;
}

template <class T>
Future<Buffer> LocalCholesky<T>::add_terms(const Update& update, Buffers terms) {
  const Index nb = tiling_.nb;
  const Group first = update.groups.first;
  std::vector<Group> groups;
  std::vector<TileUpdate<T>> products;
  Future<Buffer> adjoints{runtime::allocate(update.groups.size() * adjoint_bytes())};
  for (const Group g : update.groups) {
    groups.push_back(g);
    products.push_back(product_for(update, g, adjoints.value));
  }
  std::vector<std::vector<Group>> groups_of_terms;
  for (const Row row : holders(update)) groups_of_terms.push_back(groups_in(update, row));
  // One more tile, for an adjoint on its way.
  const Buffer sums = allocate_matrix<T>(nb, (update.groups.size() + 1) * nb);
  submit(
      kTrsm, tiles_.priorities().trsm, update,
      [=, terms = std::move(terms), add_own = term_adder(update, groups, sums),
       checks = tiles_.checks()] {
        const auto tile = [nb](const Buffer& tiles, Index place) {
          return kernels::packed(tiles.as<T>() + place * nb * nb, nb, nb);
        };
        add_own();
        for (std::size_t holder = 0; holder < terms.size(); ++holder) {
          for (Index place = 0; const Group g : groups_of_terms[holder])
            checks.template axpy<T>(place::kRows, 1, tile(terms[holder], place++),
                                    tile(sums, g - first));
        }
        const View adjoint = tile(sums, std::ssize(products));
        for (Index place = 0; const TileUpdate<T>& product : products) {
          kernels::copy_adjoint<T>(tile(sums, place++), adjoint);
          product.copy_from(adjoint, copy_with_sums<T>);
        }
      },
      tiling_.process_rows > 1 ? adjoints.ready.expect() : Callback(),
      product_flops<T>(nb, update.groups.size() * nb, 1));
  return adjoints;
}

template <class T>
Completion LocalCholesky<T>::multiply(const Update& update, const Buffer& adjoints) {
  struct Column {
    TileUpdate<T> product;
    View l;
    View trailing;
    Index diagonal_rows;  ///< Those on top, which `update_lower` takes.
  };
  const Step k = update.panel->step;
  const PanelPart<T> part = tiles_.part_of(update.panel->part, k);
  const Index end = tiling_.rows_in_step(tiles_.row(), k);
  std::vector<Column> columns;
  Index rows = 0;
  for (auto weights = update.weights.begin(); const Group g : update.groups) {
    const Index own = is_coded_ ? 0 : std::ranges::find(*weights, 1) - weights->begin();
    const Index top =
        std::min(tiles_.rows_above(std::max(tiling_.steps_of(g).first + own, k + 1)), end);
    // Checksums and row sums cover whole tiles.
    const Step j = tiling_.steps_of(g).first + own;
    const bool spares_upper =
        !is_coded_ && !tiles_.checks().are_on() && j > k && tiling_.row_of(j) == tiles_.row();
    columns.push_back({product_for(update, g, adjoints),
                       part.summed.below(top - tiles_.rows_above(k)),
                       tiles_.with_sums(tiles_.row(), {g, g + 1}).row_range(top, end),
                       spares_upper ? std::min(tiling_.nb, end - top) : 0});
    rows += end - top;
    ++weights;
  }
  const bool is_zero = cancels(tiling_, update);
  const Index pieces = is_zero ? 1 : count_pieces(tiling_, update, columns.front().trailing.rows);
  const double size_of_l = tiles_.checks().are_on() ? std::real(part.size_below()) : 0;

  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    submit(
        kUpdate, this->priority_of(update), update,
        [=, kept = update.panel] {
          for (const auto& [product, l, trailing, diagonal_rows] : columns) {
            const Index rest = trailing.rows - diagonal_rows;
            const Index first = diagonal_rows + i * rest / pieces;
            const Index last = is_zero ? first : diagonal_rows + (i + 1) * rest / pieces;
            if (i == 0) {
              product.begin(size_of_l);
              update_lower<T>(l, product.b(), trailing.top(diagonal_rows));
            }
            product.multiply(-1, l.row_range(first, last), trailing.row_range(first, last));
            if (i + 1 == pieces) product.end();
          }
        },
        i + 1 == pieces ? done.expect() : Callback(),
        product_flops<T>(is_zero ? 1 : std::max(rows / pieces, Index{1}), tiling_.nb, tiling_.nb),
        i > 0);
  }
  tiles_.note_undo(k, update.groups,
                   [columns, is_zero, kept = update.panel, checks = tiles_.checks()] {
                     for (const auto& [product, l, trailing, diagonal_rows] : columns) {
                       if (is_zero) kernels::fill(trailing, 0);
                       checks.template gemm<T>(place::kUndo, 1, Op::none,
                                               l.col_range(l.cols - product.b().rows, l.cols),
                                               product.b(), trailing);
                     }
                   });
  return done;
}

template <class T>
TileUpdate<T> LocalCholesky<T>::product_for(const Update& update, Group g, const Buffer& adjoints) {
  return {{tiles_, {g, g + 1}, tiling_.nb},
          adjoints.part((g - update.groups.first) * adjoint_bytes(), adjoint_bytes()),
          tiling_.nb,
          tiling_.nb + tiles_.sum_columns()};
}

template <class T>
Index LocalCholesky<T>::adjoint_bytes() const {
  return (tiling_.nb * (tiling_.nb + tiles_.sum_columns()) + tiles_.sum_columns()) *
         Index{sizeof(T)};
}

#define INSTANTIATE(T) template class LocalCholesky<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
