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

template <class T>
View<T> tile_in(const Buffer& tiles, Index place, Index nb) {
  return kernels::packed(tiles.as<T>() + place * nb * nb, nb, nb);
}

/// Returns the sum, which is made in `room` unless it is one whole tile as it stands.
template <class T>
View<T> add_up(const Checks& checks, const WeightedTiles<T>& terms, View<T> room) {
  if (terms.size() == 1 && terms[0].first == 1 && terms[0].second.rows == room.rows)
    return terms[0].second;
  kernels::fill(room, 0);
  for (const auto& [weight, tile] : terms)
    checks.template axpy<T>(place::kRows, weight, tile, room.top(tile.rows));
  return room;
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
std::map<Group, WeightedTiles<T>> LocalCholesky<T>::own_terms(const Update& update) const {
  const Step k = update.panel->step;
  const View part = tiles_.part_of(update.panel->part, k).factors;
  std::map<Group, WeightedTiles<T>> terms;
  for (const auto& [g, j, weight] : terms_in(update, tiles_.row())) {
    const View from = part.below(tiles_.rows_above(j) - tiles_.rows_above(k));
    // The panel may lack the rows of padding.
    terms[g].emplace_back(weight, from.top(std::min(tiling_.nb, from.rows)));
  }
  return terms;
}

template <class T>
Future<Buffer> LocalCholesky<T>::copy_terms(const Update& update) {
  const Index nb = tiling_.nb;
  const std::map<Group, WeightedTiles<T>> terms = own_terms(update);
  Future<Buffer> sums{allocate_matrix<T>(nb, std::ssize(terms) * nb)};
  submit(
      kSwap, tiles_.priorities().swap, update,
      [=, tiles = sums.value, kept = update.panel, checks = tiles_.checks()] {
        for (Index place = 0; const auto& [g, of_group] : terms) {
          const View to = tile_in<T>(tiles, place++, nb);
          if (const View sum = add_up<T>(checks, of_group, to); sum.data != to.data)
            kernels::copy<T>(sum, to);
        }
      },
      sums.ready.expect(), product_flops<T>(nb, std::ssize(terms) * nb, 1));
  return sums;
}

template <class T>
Future<Buffer> LocalCholesky<T>::add_terms(const Update& update, Buffers of_holders) {
  const Index nb = tiling_.nb;
  std::map<Group, WeightedTiles<T>> terms = own_terms(update);
  for (auto tiles = of_holders.begin(); const Row row : holders(update)) {
    for (Index place = 0; const Group g : groups_in(update, row))
      terms[g].emplace_back(1, tile_in<T>(*tiles, place++, nb));
    ++tiles;
  }
  Future<Buffer> adjoints{runtime::allocate(update.groups.size() * adjoint_bytes())};
  std::vector<std::pair<TileUpdate<T>, WeightedTiles<T>>> products;
  for (const Group g : update.groups)
    products.emplace_back(product_for(update, g, adjoints.value), std::move(terms[g]));
  submit(
      kTrsm, tiles_.priorities().trsm, update,
      [=, kept = std::pair(update.panel, std::move(of_holders)), checks = tiles_.checks()] {
        const Buffer room = allocate_matrix<T>(nb, nb);
        for (const auto& [product, of_group] : products) {
          const View b = product.b();
          kernels::copy_adjoint<T>(add_up<T>(checks, of_group, tile_in<T>(room, 0, nb)),
                                   b.col_range(b.cols - nb, b.cols));
          product.sum_in_place();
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
    Index diagonal_rows;  ///< Those on top, of which only the lower triangle is updated.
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
        [=, kept = update.panel, is_in_place = reads_panel_in_place()] {
          for (const auto& [product, l, trailing, diagonal_rows] : columns) {
            const Index rest = trailing.rows - diagonal_rows;
            const Index first = diagonal_rows + i * rest / pieces;
            const Index last = is_zero ? first : diagonal_rows + (i + 1) * rest / pieces;
            if (i == 0) {
              product.begin(size_of_l);
              kernels::herk_lower<T>(l.top(diagonal_rows), trailing);
            }
            const View to = trailing.row_range(first, last);
            is_in_place ? kernels::subtract_outer<T>(l.row_range(first, last), l, to)
                        : product.multiply(-1, l.row_range(first, last), to);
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
  if (reads_panel_in_place()) return {{tiles_, {g, g + 1}, tiling_.nb}, View()};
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
