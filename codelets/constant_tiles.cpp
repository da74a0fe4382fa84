#include "codelets/constant_tiles.hpp"

#include <cstring>
#include <limits>

#include "codelets/layouts.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::codelets {
namespace {

/// With checks on, the sum is computed twice: there is no cheaper way to check a sum of bits.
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

template <class T>
Buffer portion(const Buffer& column, Segment segment) {
  const Range<Index> entries = segment.of(column.size / Index{sizeof(T)});
  return column.part(entries.first * Index{sizeof(T)}, entries.size() * Index{sizeof(T)});
}

}  // namespace

template <class T>
ConstantTiles<T>::ConstantTiles(const std::vector<Part>& parts, const Priorities& priorities,
                                runtime::Executor& executor, const Checks& checks)
    : TileColumns(priorities, executor, checks) {
  constexpr Index kFewRows = 64;  // Fewer rows get no padding, which would dominate them.
  for (const Part& part : parts) {
    const Index rows = part.rows < kFewRows ? part.rows : stride_for<T>(part.rows);
    const Buffer memory = add_columns(part.groups.size(), rows * part.width * Index{sizeof(T)});
    arrays_.push_back({part, as_matrix<T>(memory, part.groups.size() * part.width)});
  }
}

template <class T>
auto ConstantTiles<T>::array_of(Group g) const -> const Array& {
  return *std::ranges::find_if(arrays_, [g](const Array& a) { return a.part.groups.contains(g); });
}

template <class T>
kernels::View<T> ConstantTiles<T>::view(Range<Group> groups) const {
  const auto& [part, entries] = array_of(groups.first);
  return entries.col_range((groups.first - part.groups.first) * part.width,
                           (groups.last - part.groups.first) * part.width);
}

template <class T>
kernels::View<T> ConstantTiles<T>::view(const RestoreColumn& column) const {
  return as_matrix<T>(column.entries, array_of(column.group).part.width);
}

template <class T>
std::shared_ptr<const SealedColumn> ConstantTiles<T>::sealed(const RestoreColumn& column) const {
  return std::make_shared<ConstantColumn<T>>(checks(), view(column), column.seal);
}

template <class T>
void ConstantTiles<T>::set_row(Row row) {
  row_ = row;
  unseal_all();
}

template <class T>
void ConstantTiles<T>::wipe() {
  for (const Group g : groups()) {
    submit_urgent(kScale, Step(0), {g, g + 1}, [column = view(g)] {
      kernels::fill(column, std::numeric_limits<kernels::Real<T>>::quiet_NaN());
    });
  }
  unseal_all();
}

template <class T>
Future<Buffer> ConstantTiles<T>::add(const RestoreColumn& source, const Term& term, Segment segment,
                                     std::optional<Buffer> sum) {
  const Buffer from = portion<T>(source.entries, segment);
  const Buffer to = sum ? *sum : runtime::allocate(from.size);
  return {to, submit_term(source, segment, [=, checks = checks(), starts = !sum] {
            if (starts) std::ranges::fill(to.bytes(), std::byte());
            add_exactly(checks, term.weights.exact, from, to);
          })};
}

template <class T>
RestoreColumn ConstantTiles<T>::target(Group g, Step step, const runtime::Codelet& codelet,
                                       bool beside) {
  RestoreColumn room = own_column(g, step, codelet);
  if (beside) move_beside(room);
  return room;
}

template <class T>
Completion ConstantTiles<T>::store(const RestoreColumn& target, Segment segment, Buffer sum,
                                   bool is_last) {
  return submit_store(target, is_last,
                      [from = std::move(sum), to = portion<T>(target.entries, segment)] {
                        runtime::copy(from, to);
                      });
}

template <class T>
void ConstantTiles<T>::install(const RestoreColumn& target, std::optional<Step> /*factored_at*/,
                               Index /*skipped_columns*/) {
  const Buffer own = own_column(target.group, target.step, *target.codelet).entries;
  if (own.data != target.entries.data)
    submit_install(target, [from = target.entries, own] { runtime::copy(from, own); });
}

#define INSTANTIATE(T) template class ConstantTiles<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::codelets
