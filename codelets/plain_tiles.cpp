#include "codelets/plain_tiles.hpp"

#include <limits>

#include "codelets/layouts.hpp"
#include "kernels/blas.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {

template <class T>
PlainTiles<T>::PlainTiles(Index nb, const std::vector<Part>& parts, const Priorities& priorities,
                          runtime::Executor& executor)
    : TileColumns(priorities, executor), nb_(nb) {
  for (const Part& part : parts) {
    const Index rows = stride_for<T>(part.rows);
    const Buffer memory = add_columns(part.groups.size(), rows * nb * Index{sizeof(T)});
    arrays_.push_back({part, as_matrix<T>(memory, part.groups.size() * nb)});
  }
}

template <class T>
auto PlainTiles<T>::array_of(Group g) const -> const Array& {
  return *std::ranges::find_if(arrays_, [g](const Array& a) { return a.part.groups.contains(g); });
}

template <class T>
kernels::View<T> PlainTiles<T>::view(Range<Group> groups) const {
  const auto& [part, entries] = array_of(groups.first);
  return entries.col_range((groups.first - part.groups.first) * nb_,
                           (groups.last - part.groups.first) * nb_);
}

template <class T>
void PlainTiles<T>::wipe() {
  for (const Array& array : arrays_) {
    submit_urgent(kScale, Step(0), array.part.groups, [all = array.entries] {
      kernels::fill(all, std::numeric_limits<kernels::Real<T>>::quiet_NaN());
    });
  }
}

template <class T>
Buffer PlainTiles<T>::segment(const RestoreColumn& column, Range<Index> cols) const {
  const Index bytes = column.entries.size / nb_;
  return column.entries.part(cols.first * bytes, cols.size() * bytes);
}

template <class T>
Future<Buffer> PlainTiles<T>::add(const RestoreColumn& source, const Term& term, Range<Index> cols,
                                  std::optional<Buffer> sum) {
  const Buffer from = segment(source, cols);
  const Buffer to = sum ? *sum : runtime::allocate(from.size);
  return {to, submit(source, [=, starts = !sum, is_exact = array_of(source.group).part.is_exact] {
            if (starts) std::ranges::fill(to.bytes(), std::byte());
            if (is_exact)
              return kernels::galois::add_multiple(term.exact, from.bytes(), to.bytes());
            kernels::axpy<T>(term.u, as_matrix<T>(from, cols.size()),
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
Completion PlainTiles<T>::store(const RestoreColumn& target, Range<Index> cols, Buffer sum) {
  return submit(target,
                [from = std::move(sum), to = segment(target, cols)] { runtime::copy(from, to); });
}

template <class T>
void PlainTiles<T>::install(const RestoreColumn& target, std::optional<Step> /*factored_at*/) {
  const Buffer own = own_column(target.group, target.step, *target.codelet).entries;
  if (own.data == target.entries.data) return;
  submit_urgent(*target.codelet, target.step, {target.group, target.group + 1},
                [from = target.entries, own] { runtime::copy(from, own); });
}

#define INSTANTIATE(T) template class PlainTiles<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
