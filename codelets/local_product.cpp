#include "codelets/local_product.hpp"

#include "codelets/layouts.hpp"
#include "hotlu/detail/assert.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace {

using runtime::Digest;

Index most_rows(const Tiling& tiling) { return tiling.rows_without_padding(Row(0)); }

Range<Group> next_groups(Range<Group> before, const Tiling& cols) {
  return {before.last, before.last + cols.groups().size()};
}

/// Goes column by column, so that a tile and a packed copy of it have the same digest.
template <class T>
Digest digest_of(kernels::View<T> tile) {
  Digest all = 0;
  for (Index j = 0; j < tile.cols; ++j) {
    const std::span column(tile.column(j), static_cast<std::size_t>(tile.rows));
    all = 3 * all + runtime::digest(std::as_bytes(column));
  }
  return all;
}

}  // namespace

template <class T>
LocalProduct<T>::LocalProduct(const Tiling& rows, const Tiling& inner, const Tiling& cols,
                              bool adds, const Priorities& priorities, runtime::Executor& executor,
                              const Checks& checks)
    : ConstantTiles<T>({{inner.groups(), most_rows(rows), inner.nb},
                        {next_groups(inner.groups(), cols),
                         most_rows(inner) + (adds ? most_rows(rows) : 0), cols.nb},
                        {next_groups(next_groups(inner.groups(), cols), cols), most_rows(rows),
                         cols.nb + (checks.are_on() ? 1 : 0)}},
                       priorities, executor, checks),
      rows_(rows),
      inner_(inner),
      cols_(cols) {}

template <class T>
kernels::View<T> LocalProduct<T>::added(Row row, Group g) const {
  return this->view(g).block(most_rows(inner_), 0, rows_.rows_without_padding(row), cols_.nb);
}

template <class T>
kernels::View<T> LocalProduct<T>::c(Row row, Group g) const {
  return this->view(group_of_c(g))
      .block(0, this->sum_columns(), rows_.rows_without_padding(row), cols_.nb);
}

template <class T>
Range<Group> LocalProduct<T>::groups_of_c(Range<Group> groups) const {
  return {group_of_c(groups.first), group_of_c(groups.last)};
}

template <class T>
kernels::View<T> LocalProduct<T>::columns_of_c(const Update& update) const {
  return this->view(groups_of_c(update.groups)).top(rows_.rows_without_padding(this->row()));
}

template <class T>
SummedColumn<T> LocalProduct<T>::summed(Group g) const {
  const RestoreColumn column = this->own_column(group_of_c(g), Step(0), kCheck);
  const View entries = this->view(column);
  return {this->checks(), column, entries, entries.top(0), inner_.nb};
}

template <class T>
std::shared_ptr<const SealedColumn> LocalProduct<T>::sealed(const RestoreColumn& column) const {
  const Group of_b = column.group - cols_.groups().size();
  if (of_b < inner_.groups().last) return ConstantTiles<T>::sealed(column);
  return std::make_shared<SummedColumn<T>>(summed(of_b));
}

template <class T>
void LocalProduct<T>::seal_loaded(Group g, Step step) {
  this->seal(g);
  if (step > Step(0) && g >= inner_.groups().last) begin(g, {Step(0), step});
}

template <class T>
void LocalProduct<T>::set_row(Row row) {
  progress_.clear();
  ConstantTiles<T>::set_row(row);
}

template <class T>
void LocalProduct<T>::wipe() {
  progress_.clear();
  ConstantTiles<T>::wipe();
}

template <class T>
void LocalProduct<T>::tamper(Group g, const std::function<void(AnyView)>& change) {
  const bool has_c = progress_.contains(g) && !c(this->row(), g).empty();
  TileColumns::tamper(has_c ? group_of_c(g) : g, change);
}

template <class T>
auto LocalProduct<T>::begin(Group g, Range<Step> had) -> Progress& {
  const auto [entry, is_new] = progress_.try_emplace(g, Progress{had});
  if (!is_new) return entry->second;
  const View all_of_b = b(this->row(), g);
  const Index tiles = this->checks().are_on() ? ceil_div(all_of_b.rows, inner_.nb) : 0;
  const Buffer digests = entry->second.digests_of_b = allocate_matrix<Digest>(tiles, 1);
  const Priorities& priorities = this->priorities();
  this->submit(
      kScale, had.last, priorities.level(priorities.swap),
      {Range{g, g + 1}, groups_of_c({g, g + 1})},
      [=, nb = inner_.nb, of_b = sealed(g), of_c = summed(g), zeros = this->view(group_of_c(g))] {
        for (Index i = 0; i < tiles; ++i) {
          digests.as<Digest>()[i] =
              digest_of(all_of_b.row_range(i * nb, std::min((i + 1) * nb, all_of_b.rows)));
        }
        of_b->check();
        if (had.size() == 0) kernels::fill(zeros, 0);
        of_c.seal();
      });
  return entry->second;
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_panel(Step k) {
  const Group g = inner_.group_of(k);
  const View column = a(this->row(), g).col_range(0, depth(k));
  const Index sums = this->sum_columns();
  Future<Buffer> part{allocate_matrix<T>(column.rows * (sums + column.cols) + sums, 1)};
  this->submit(
      kPanel, k, this->priorities().level(this->priorities().panel), {g, g + 1},
      [column, sums, kept = part.value, sealed = sealed(g), checks = this->checks()] {
        const View copy = kernels::packed(kept.as<T>(), column.rows, sums + column.cols);
        kernels::copy<T>(column, copy.col_range(sums, copy.cols));
        if (!checks.are_on()) return;
        *copy.column(copy.cols) =
            static_cast<kernels::Real<T>>(sum_to_send(checks, copy).largest_size());
        sealed->check();
      },
      part.ready.expect());
  return part;
}

template <class T>
Future<Buffer> LocalProduct<T>::copy_row_of_b(const Update& update) {
  const Step k = update.panel->step;
  std::vector<Buffer> digests;
  for (const Group g : update.groups) digests.push_back(begin(g, k).digests_of_b);
  const auto next = TileUpdate<T>::with_room(depth(k), columns_of_c(update).cols,
                                             {*this, update.groups, cols_.nb});
  const View row = this->view(update.groups).below(inner_.rows_above(this->row(), k));
  const Priorities& priorities = this->priorities();
  Future<Buffer> sent{next.copy()};
  this->submit(
      kSwap, k, priorities.level(priorities.swap, update.urgent),
      {update.groups, groups_of_c(update.groups)},
      [row, next, digests, tile = k.value / inner_.process_rows] {
        auto expected = digests.begin();
        next.copy_from(row, [&](const SummedColumn<T>& column, View from, View to) {
          const View entries = column.entries(to);
          kernels::copy<T>(from, entries);
          const double size = sum_to_send(column.checks(), to).largest_size();
          if (digest_of(entries) != (expected++)->template as<Digest>()[tile])
            column.checks().report({place::kTiles});
          return size;
        });
      },
      sent.ready.expect());
  return sent;
}

template <class T>
Completion LocalProduct<T>::multiply(const Update& update, Buffer row_of_b) {
  const Step k = update.panel->step;
  const Step next = begin(update.groups.first, k).steps.last;
  for (const Group g : update.groups) {
    Step& last = begin(g, k).steps.last;
    HOTLU_ASSERT(last == next && k <= next, "the columns of an update have had the same steps");
    last = std::max(last, k + 1);
  }
  if (k < next) return {};

  const View sum = columns_of_c(update);
  const View a =
      kernels::packed(update.panel->part.as<T>(), sum.rows, this->sum_columns() + depth(k));
  const double size_of_a = this->checks().are_on() ? std::real(*a.column(a.cols)) : 0;
  const TileUpdate<T> product({*this, update.groups, cols_.nb}, row_of_b, depth(k), sum.cols);
  const int level = this->priorities().level(this->priorities().update, update.urgent);
  const Index pieces = count_pieces(inner_, update, sum.rows);
  Completion done;
  for (Index i = 0; i < pieces; ++i) {
    this->submit(
        kUpdate, k, level, groups_of_c(update.groups),
        [=, first = i * sum.rows / pieces, last = (i + 1) * sum.rows / pieces,
         kept = update.panel] {
          if (i == 0) product.begin(size_of_a);
          product.multiply(1, a.row_range(first, last), sum.row_range(first, last));
          if (i + 1 == pieces) product.end();
        },
        i + 1 == pieces ? done.expect() : Callback(), i > 0,
        product_flops<T>(sum.rows / pieces, sum.cols, depth(k)));
  }
  return done;
}

template <class T>
std::optional<Step> LocalProduct<T>::first_step(Group g) const {
  const auto found = progress_.find(g);
  return found != progress_.end() ? std::optional(found->second.steps.first) : std::nullopt;
}

template <class T>
void LocalProduct<T>::add_earlier_steps(Group g, Range<Step> steps, Buffer product) {
  Range<Step>& had = begin(g, steps.last).steps;
  HOTLU_ASSERT(had.first == steps.last, "a tile column of C gets each step once");
  had.first = steps.first;
  const View sum = c(this->row(), g);
  this->submit_urgent(
      kRebuild, steps.first, groups_of_c({g, g + 1}), [sum, product, column = summed(g)] {
        const Index cols = product.size / Index{sizeof(T)} / sum.rows;
        column.check();
        column.checks().template axpy<T>(place::kRestore, 1, as_matrix<T>(product, cols),
                                         sum.col_range(0, cols));
        column.seal();
      });
}

#define INSTANTIATE(T) template class LocalProduct<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
