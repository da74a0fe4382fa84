#include "ft/matrix/parity_backup.hpp"

#include "codelets/layouts.hpp"
#include "ft/coding/reed_solomon.hpp"
#include "ft/session/collectives.hpp"
#include "kernels/elementwise.hpp"

namespace hotlu::ft {
namespace {

constexpr Rank kNobody(-1);
constexpr Index kBytesInFlight = 32 << 20;

void require(bool holds, const std::string& cause) {
  if (!holds) throw Error(Status::bad_input, "block-cyclic matrix: " + cause);
}

std::span<std::byte> bytes_of(const Buffer& buffer) {
  return {buffer.data.get(), static_cast<std::size_t>(buffer.size)};
}

}  // namespace

template <class T>
ParityBackup<T>::ParityBackup(const BlockCyclic<T>& matrix, Rank self, Index ranks,
                              Index most_parities)
    : rows{matrix.rows, matrix.row_block, matrix.grid.rows, matrix.first_row},
      cols{matrix.cols, matrix.col_block, matrix.grid.cols, matrix.first_col},
      row_major_(matrix.row_major),
      parities_(std::min(most_parities, ranks - data_pieces().size())) {
  for (const BlockCyclicAxis& axis : {rows, cols}) {
    require(axis.block >= 1, "the block sizes must be positive");
    require(axis.processes >= 1, "the grid is empty");
    require(0 <= axis.first_process && axis.first_process < axis.processes,
            "the first block lies outside the grid");
  }
  require(parities_ >= 0, "its grid has more ranks than the job");

  const Piece own(self.value);
  if (!data_pieces().contains(own) || is_empty(own)) return;
  const std::string rank = "rank " + std::to_string(self.value);
  const kernels::View<const T> local{matrix.local, rows.count(row_of(own)), cols.count(col_of(own)),
                                     matrix.stride};
  require(local.data != nullptr, rank + " gives no local array");
  require(local.stride >= local.rows, rank + " has " + std::to_string(local.rows) +
                                          " rows, but a stride of " + std::to_string(local.stride));
  held_[own] = local;
}

template <class T>
bool ParityBackup<T>::is_empty(Piece piece) const {
  return data_pieces().contains(piece) &&
         (rows.count(row_of(piece)) == 0 || cols.count(col_of(piece)) == 0);
}

template <class T>
std::optional<Rank> ParityBackup<T>::holder(Piece piece) const {
  return holders_[piece] == kNobody ? std::nullopt : std::optional(holders_[piece]);
}

template <class T>
bool ParityBackup<T>::restore(Attempt& attempt) {
  holders_ = By<Piece, Rank>(data_pieces().size() + parities_, kNobody);
  for (const auto& [piece, view] : held_) holders_[piece] = attempt.self();
  reduce(attempt, holders_.items, [](Rank a, Rank b) { return std::max(a, b); });

  std::vector<Index> present;
  for (const Piece piece : holders_.ids()) {
    if (holder(piece) || is_empty(piece)) present.push_back(piece.value);
  }
  if (std::ssize(present) < data_pieces().size()) return false;
  present.resize(static_cast<std::size_t>(data_pieces().size()));

  for (const Piece piece : holders_.ids()) {
    if (holder(piece) || is_empty(piece)) continue;
    const std::optional<Rank> target = choose_holder(attempt.plan(), piece);
    if (!target) continue;
    make(attempt, piece, *target, present);
    holders_[piece] = *target;
  }
  return true;
}

// A parity beside another piece would die with it, but data must lie somewhere.
template <class T>
std::optional<Rank> ParityBackup<T>::choose_holder(const Plan& plan, Piece piece) const {
  std::map<Rank, Index> load;
  for (const Rank rank : holders_) ++load[rank];
  const Rank idlest = *std::ranges::min_element(plan.members.rbegin(), plan.members.rend(), {},
                                                [&](Rank rank) { return load[rank]; });
  if (load[idlest] > 0 && !data_pieces().contains(piece)) return {};
  return idlest;
}

// All pieces count as being as large as the largest, and are worked on a few columns at a time.
template <class T>
void ParityBackup<T>::make(Attempt& attempt, Piece wanted, Rank target,
                           const std::vector<Index>& present) {
  const Index height = rows.count(rows.first_process);
  const Index width = cols.count(cols.first_process);
  const Index column_bytes = height * Index{sizeof(T)};
  const Index stride = std::max(Index{1}, kBytesInFlight / (std::ssize(present) * column_bytes));
  const auto coefficients =
      ReedSolomon(data_pieces().size(), parities_).coefficients(wanted.value, present);
  const Buffer made = attempt.self() == target ? runtime::reserve(width * column_bytes) : Buffer();
  std::ranges::fill(bytes_of(made), std::byte());

  for (Index first = 0; first < width; first += stride) {
    const Index count = std::min(stride, width - first);
    for (const Index source : present) {
      if (holder(Piece(source)) != attempt.self()) continue;
      const kernels::View<const T> own = view(Piece(source));
      const Buffer part =
          codelets::allocate_matrix<T>(height, std::clamp(own.cols - first, Index{0}, count));
      const auto padded = kernels::packed(part.as<T>(), height, part.size / column_bytes);
      kernels::fill(padded.below(own.rows), 0);
      if (!padded.empty()) kernels::copy<T>(own.col_range(first, own.cols), padded.top(own.rows));
      attempt.send(target, part);
    }
    for (std::size_t i = 0; attempt.self() == target && i < present.size(); ++i) {
      const std::optional<Rank> source = holder(Piece(present[i]));
      if (source)
        add_multiple(coefficients[i], bytes_of(attempt.receive(*source)),
                     bytes_of(made.part(first * column_bytes, count * column_bytes)));
    }
    barrier(attempt);
  }
  if (attempt.self() != target) return;
  memory_.push_back(made);
  held_[wanted] = kernels::packed<const T>(made.as<T>(), height, width);
}

#define INSTANTIATE(T) template class ParityBackup<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
