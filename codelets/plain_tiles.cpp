#include "codelets/plain_tiles.hpp"

#include <cstring>
#include <limits>

#include "codelets/layouts.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace {

/// There is no cheaper way to check a sum of bits than to make it twice.
void add_exactly(const Checks& checks, kernels::galois::Element factor, const Buffer& from,
                 const Buffer& to) {
  if (!checks.are_on()) return kernels::galois::add_multiple(factor, from.bytes(), to.bytes());
  constexpr Index kPiece = 64 << 10;
  std::vector<std::byte> again;
  for (Index first = 0; first < to.size; first += kPiece) {
    const Index size = std::min(kPiece, to.size - first);
    const std::span<std::byte> sum = to.part(first, size).bytes();
    again.assign(sum.begin(), sum.end());
    for (const std::span<std::byte> one : {sum, std::span(again)})
      kernels::galois::add_multiple(factor, from.part(first, size).bytes(), one);
    if (std::memcmp(sum.data(), again.data(), sum.size()) != 0) checks.report({place::kRestore});
  }
}

}  // namespace

template <class T>
PlainTiles<T>::PlainTiles(Index nb, const std::vector<Part>& parts, const Priorities& priorities,
                          runtime::Executor& executor, const Checks& checks)
    : TileColumns(priorities, executor, checks), nb_(nb) {
  for (const Part& part : parts) {
    const Index rows = stride_for<T>(part.rows);
    const Buffer memory = add_columns(part.groups.size(), rows * width(part) * Index{sizeof(T)});
    arrays_.push_back({part, as_matrix<T>(memory, part.groups.size() * width(part))});
  }
}

template <class T>
auto PlainTiles<T>::array_of(Group g) const -> const Array& {
  return *std::ranges::find_if(arrays_, [g](const Array& a) { return a.part.groups.contains(g); });
}

template <class T>
kernels::View<T> PlainTiles<T>::view(Group g) const {
  const View column = with_sums({g, g + 1});
  return column.col_range(column.cols - nb_, column.cols);
}

template <class T>
kernels::View<T> PlainTiles<T>::with_sums(Range<Group> groups) const {
  const auto& [part, entries] = array_of(groups.first);
  return entries.col_range((groups.first - part.groups.first) * width(part),
                           (groups.last - part.groups.first) * width(part));
}

template <class T>
kernels::View<T> PlainTiles<T>::whole(const RestoreColumn& column) const {
  return as_matrix<T>(column.entries, width(array_of(column.group).part));
}

template <class T>
SummedColumn<T> PlainTiles<T>::summed(const RestoreColumn& column) const {
  return {checks(), column, whole(column), whole(column).top(0),
          array_of(column.group).part.fixed_rows};
}

template <class T>
std::shared_ptr<const SealedColumn> PlainTiles<T>::sealed(const RestoreColumn& column) const {
  if (!array_of(column.group).part.is_exact)
    return std::make_shared<SummedColumn<T>>(summed(column));
  return std::make_shared<ConstantColumn<T>>(checks(), whole(column), column.seal);
}

template <class T>
void PlainTiles<T>::set_row(Row row) {
  row_ = row;
  unseal_all();
}

template <class T>
void PlainTiles<T>::wipe() {
  for (const Array& array : arrays_) {
    submit_urgent(kScale, Step(0), array.part.groups, [all = array.entries] {
      kernels::fill(all, std::numeric_limits<kernels::Real<T>>::quiet_NaN());
    });
  }
  unseal_all();
}

template <class T>
Buffer PlainTiles<T>::segment(const RestoreColumn& column, Range<Index> cols) const {
  const View all = whole(column);
  const Index bytes = all.rows * Index{sizeof(T)};
  return column.entries.part((all.cols - nb_ + cols.first) * bytes, cols.size() * bytes);
}

template <class T>
Future<Buffer> PlainTiles<T>::add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                                  std::optional<Buffer> sum) {
  const Buffer from = segment(source, cols);
  const Buffer to = sum ? *sum : runtime::allocate(from.size);
  return {to, submit_term(source, cols, nb_,
                          [=, checks = checks(), starts = !sum,
                           is_exact = array_of(source.group).part.is_exact] {
                            if (starts) std::ranges::fill(to.bytes(), std::byte());
                            if (is_exact) return add_exactly(checks, term.exact, from, to);
                            checks.template axpy<T>(place::kRestore, term.u,
                                                    as_matrix<T>(from, cols.size()),
                                                    as_matrix<T>(to, cols.size()));
                          })};
}

template <class T>
RestoreColumn PlainTiles<T>::target(Group g, Step step, const runtime::Codelet& codelet,
                                    bool beside) {
  RestoreColumn room = own_column(g, step, codelet);
  if (beside) move_beside(room);
  return room;
}

template <class T>
Completion PlainTiles<T>::store(const RestoreColumn& target, Range<Index> cols, Buffer sum,
                                bool is_last) {
  return submit_store(target, is_last, [from = std::move(sum), to = segment(target, cols)] {
    runtime::copy(from, to);
  });
}

template <class T>
void PlainTiles<T>::install(const RestoreColumn& target, std::optional<Step> /*factored_at*/,
                            Index skipped_columns) {
  const Buffer own = own_column(target.group, target.step, *target.codelet).entries;
  if (own.data == target.entries.data && skipped_columns == 0) return;
  submit_install(target, [from = target.entries, own,
                          padding = view(target.group).col_range(nb_ - skipped_columns, nb_)] {
    if (own.data != from.data) runtime::copy(from, own);
    kernels::fill(padding, 0);
  });
}

#define INSTANTIATE(T) template class PlainTiles<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
