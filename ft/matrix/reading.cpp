#include "ft/matrix/reading.hpp"

#include "ft/program/partition.hpp"

namespace hotlu::ft {
namespace {

template <class T>
void load_generated(Attempt& attempt, const Generated<T>& a, const Destination<T>& to,
                    const Form<T>& form, std::optional<GridCoords> coords) {
  for (const Group g : to.cols.groups()) {
    const std::optional<Step> k = to.column_of(coords, g);
    if (!k) continue;
    attempt.check();
    const kernels::View<T> column = to.view(coords->row, *k);
    const Index col = to.indices(*k).first;
    to.rows.for_each_run(coords->row, to.first_row(coords->row, *k), column.rows,
                         [&](Index local, Index row, Index count) {
                           const kernels::View<T> place = column.below(local).top(count);
                           if (form.is_plain() && !to.adds) return fill_block(a, row, col, place);
                           const Packed<T> block = form.is_transposed
                                                       ? Packed<T>(place.cols, count)
                                                       : Packed<T>(count, place.cols);
                           form.is_transposed ? fill_block(a, col, row, block.view)
                                              : fill_block(a, row, col, block.view);
                           to.put(block.view, form, place);
                         });
  }
}

/// Clears this rank's tile columns if need be, and returns a function that adds an entry to
/// them. The function is empty if the rank has no tile column.
template <class T>
typename Streamed<T>::Visitor entry_loader(const Destination<T>& to, const Form<T>& form,
                                           std::optional<GridCoords> coords) {
  By<Step, kernels::View<T>> own(to.cols.end().value);
  for (const Group g : to.cols.groups()) {
    const std::optional<Step> k = to.column_of(coords, g);
    if (k) own[*k] = to.view(coords->row, *k);
    if (k && !to.adds) kernels::fill(own[*k].below(to.first_row(coords->row, *k)), 0);
  }
  if (!to.column_of(coords, Group(0))) return {};
  return [&to, &form, own, p = coords->row](Index row, Index col, T value) {
    if (form.is_transposed) std::swap(row, col);
    const kernels::View<T> column = own[Step(col / to.cols.nb)];
    if (!column.empty() && to.rows.owner(row) == p && (!to.is_lower || row >= col))
      column(to.rows.to_local(row), col % to.cols.nb) += form(value);
  };
}

// One group at a time, so that little is in flight.
template <class T>
void load_arrays(Attempt& attempt, const Arrays<T>& a, const Destination<T>& to,
                 const Form<T>& form) {
  const std::optional<GridCoords> coords = to.plan.coords_of(attempt.self());
  for (const Group g : to.cols.groups()) {
    std::vector<Wanted> requests;
    for (Slot slot(0); const Step k : to.cols.steps_of(g)) {
      for (const Row p : to.rows.rows()) {
        requests.push_back({to.plan.rank_at(slot, p), to.indices(p, k), {to.indices(k)}});
        if (form.is_transposed) std::swap(requests.back().rows, requests.back().cols);
      }
      ++slot;
    }
    const std::optional<Step> k = to.column_of(coords, g);
    const kernels::View<T> own =
        k ? to.view(coords->row, *k).below(to.first_row(coords->row, *k)) : kernels::View<T>();
    fetch(attempt, a, requests, [&](Index row, Index col, kernels::View<const T> block) {
      to.put(block, form,
             form.is_transposed ? own.block(col, row, block.cols, block.rows)
                                : own.block(row, col, block.rows, block.cols));
    });
    barrier(attempt);
  }
}

}  // namespace

template <class T>
void load(Attempt& attempt, MatrixSource<T>& a, const Destination<T>& to, const Form<T>& form,
          const Scan<T>& scan) {
  a.loaded_into = to.plan.problem.id;
  if (const std::optional<Arrays<T>> held = a.arrays(attempt))
    return load_arrays(attempt, *held, to, form);
  load_alone(attempt, a, to, form, to.plan.coords_of(attempt.self()), scan);
}

template <class T>
void load_alone(Attempt& attempt, const MatrixSource<T>& a, const Destination<T>& to,
                const Form<T>& form, std::optional<GridCoords> place, const Scan<T>& scan) {
  if (a.generated() != nullptr) return load_generated(attempt, *a.generated(), to, form, place);
  if (const auto add_entry = entry_loader(to, form, place))
    scan ? scan(add_entry) : a.scan(std::cref(add_entry));
}

template <class T>
Dense<T> gather(Attempt& attempt, MatrixSource<T>& a) {
  const std::vector<Rank>& members = attempt.plan().members;
  const Packed<T> whole(a.rows(), a.cols());
  if (a.is_streamed()) {
    if (attempt.self() == attempt.leader()) {
      kernels::fill(whole.view, 0);
      a.scan([&](Index row, Index col, T value) { whole.view(row, col) += value; });
    }
    all_gather(attempt, Partition::even(members, 1), whole.buffer);
  } else {
    const Partition owners = Partition::even(members, a.cols());
    const Range<Index> own = owners.of(attempt.self());
    if (const std::optional<Arrays<T>> held = a.arrays(attempt)) {
      read_block(attempt, *held, 0, own.first, whole.columns(own).view);
    } else {
      fill_block(*a.generated(), 0, own.first, whole.columns(own).view);
    }
    all_gather(attempt, owners, whole.buffer);
  }
  return {a.rows(), a.cols(), {whole.view.data, whole.view.column(a.cols())}};
}

template <class T>
void for_each_block(Attempt& attempt, MatrixSource<T>& a, Range<Index> rows, Range<Index> cols,
                    const VisitBlock<T>& visit) {
  using View = kernels::View<T>;
  if (const std::optional<Arrays<T>> held = a.arrays(attempt)) {
    return for_each_overlap(
        *held, {{}, {rows}, {cols}}, [&](Index i, Index j, const Overlap& overlap) {
          if (held->holder(i, j) != attempt.self()) return;
          overlap.for_each_block(held->view(i, j), View(),
                                 [&](kernels::View<const T> block, View, Index row, Index col) {
                                   visit(row, col, block);
                                 });
        });
  }
  if (a.is_streamed()) {
    if (attempt.self() != attempt.leader()) return;
    return a.scan([&](Index row, Index col, const T value) {
      if (rows.contains(row) && cols.contains(col))
        visit(row - rows.first, col - cols.first, kernels::packed(&value, 1, 1));
    });
  }
  constexpr Index kSide = 512;
  const std::vector<Rank>& members = attempt.plan().members;
  const Packed<T> memory(std::min(kSide, rows.size()), std::min(kSide, cols.size()));
  std::size_t turn = 0;
  for (Index col = 0; col < cols.size(); col += kSide) {
    for (Index row = 0; row < rows.size(); row += kSide) {
      if (members[turn++ % members.size()] != attempt.self()) continue;
      attempt.check();
      const View block = memory.view.block(0, 0, std::min(kSide, rows.size() - row),
                                           std::min(kSide, cols.size() - col));
      fill_block(*a.generated(), rows.first + row, cols.first + col, block);
      visit(row, col, block);
    }
  }
}

#define INSTANTIATE(T)                                                                  \
  template void load(Attempt&, MatrixSource<T>&, const Destination<T>&, const Form<T>&, \
                     const Scan<T>&);                                                   \
  template void load_alone(Attempt&, const MatrixSource<T>&, const Destination<T>&,     \
                           const Form<T>&, std::optional<GridCoords>, const Scan<T>&);  \
  template Dense<T> gather(Attempt&, MatrixSource<T>&);                                 \
  template void for_each_block(Attempt&, MatrixSource<T>&, Range<Index>, Range<Index>,  \
                               const VisitBlock<T>&);
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
