#include "ft/matrix/parity_backup.hpp"

#include "ft/program/collectives.hpp"
#include "runtime/tile_handles.hpp"

namespace hotlu::ft {
namespace {

constexpr Rank kNobody(-1);
constexpr Index kMostSegmentBytes = 1 << 20;

void require(bool holds, const std::string& cause) {
  if (!holds) throw Error(Status::bad_input, "block-cyclic matrix: " + cause);
}

/// Copies the tiles of one process from their StarPU handles into an array like ScaLAPACK's.
template <class T>
void copy_tiles(const BlockCyclic<T>& matrix, const BlockCyclicAxis& rows, Index process_row,
                const BlockCyclicAxis& cols, Index process_col, kernels::View<T> local,
                const std::string& rank) {
  for (Index col = 0; col < local.cols; col += cols.block) {
    for (Index row = 0; row < local.rows; row += rows.block) {
      const Index i = rows.to_global(process_row, row) / rows.block;
      const Index j = cols.to_global(process_col, col) / cols.block;
      runtime::copy_tile(matrix.tiles[i + j * ceil_div(rows.size, rows.block)],
                         {.data = reinterpret_cast<std::byte*>(&local(row, col)),
                          .rows = std::min(rows.block, local.rows - row),
                          .cols = std::min(cols.block, local.cols - col),
                          .stride = local.stride,
                          .element_bytes = sizeof(T),
                          .full_rows = rows.block,
                          .full_cols = cols.block},
                         "block-cyclic matrix: tile (" + std::to_string(i) + ", " +
                             std::to_string(j) + ") on " + rank);
    }
  }
}

}  // namespace

template <class T>
ParityBackup<T>::ParityBackup(const BlockCyclic<T>& matrix, Rank self, Index ranks,
                              Index most_parities, Index process_rows)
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
  if (parities_ > 0 && parities_ == most_parities)
    codes_ = data_pieces().size() >= process_rows ? process_rows : 1;

  const Piece own(self.value);
  if (!data_pieces().contains(own) || is_empty(own)) return;
  const std::string rank = "rank " + std::to_string(self.value);
  const kernels::View<const T> local{matrix.local, rows.count(row_of(own)), cols.count(col_of(own)),
                                     matrix.stride};
  if (matrix.tiles != nullptr) {
    require(local.data == nullptr, rank + " gives both a local array and tile handles");
    memory_.push_back(runtime::reserve(local.rows * local.cols * Index{sizeof(T)}));
    const auto copy = kernels::packed(memory_.back().template as<T>(), local.rows, local.cols);
    copy_tiles(matrix, rows, row_of(own), cols, col_of(own), copy, rank);
    held_[own] = copy;
    return;
  }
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
bool ParityBackup<T>::restore(Attempt& attempt, const By<Slot, SlotRanks>& slots) {
  holders_ = By<Piece, Rank>(data_pieces().size() + parities_, kNobody);
  for (const auto& [piece, view] : held_) holders_[piece] = attempt.self();
  reduce(attempt, holders_.items, [](Rank a, Rank b) { return std::max(a, b); });

  std::vector<std::vector<Index>> sources;
  for (Index code = 0; code < codes_; ++code) {
    std::optional<std::vector<Index>> present = sources_of(code);
    if (!present) return false;
    sources.push_back(std::move(*present));
  }

  ChainedSums sums(attempt);
  for (const Piece piece : holders_.ids()) {
    if (holder(piece) || is_empty(piece) || rows.size == 0 || cols.size == 0) continue;
    const std::optional<Rank> target = choose_holder(attempt.plan(), slots, piece);
    if (!target) continue;
    sums.begin(sum_for(piece, sources.begin()[code_of(piece)], *target, attempt.self()));
    holders_[piece] = *target;
  }
  sums.finish();
  return true;
}

/// Enough surviving pieces of a code to determine the rest, numbered within that code.
template <class T>
std::optional<std::vector<Index>> ParityBackup<T>::sources_of(Index code) const {
  const Index needed = ceil_div(data_pieces().size() - code, codes_);
  std::vector<Index> present;
  for (Piece piece(code); piece < holders_.ids().last; piece = piece + codes_) {
    if (holder(piece) || is_empty(piece)) present.push_back(piece.value / codes_);
    if (std::ssize(present) == needed) return present;
  }
  return {};
}

// A parity never shares a rank with another piece of its code, since both would die together. A
// data piece may, since it must lie somewhere. A rank in the code's own process row is best, for
// then a lost slot costs each code one piece.
template <class T>
std::optional<Rank> ParityBackup<T>::choose_holder(const Plan& plan,
                                                   const By<Slot, SlotRanks>& slots,
                                                   Piece piece) const {
  struct Load {
    Index of_code = 0;
    Index pieces = 0;
    bool is_in_other_row = false;
    auto operator<=>(const Load&) const = default;
  };
  std::map<Rank, Load> loads;
  for (const Rank rank : plan.members)
    loads[rank].is_in_other_row = rank.value % codes_ != code_of(piece);
  for (const SlotRanks& slot : slots) {
    for (Row row(0); slot.formed && row < slot.ranks.ids().last; ++row)
      loads[slot.ranks[row]].is_in_other_row = row.value % codes_ != code_of(piece);
  }
  for (const Piece other : holders_.ids()) {
    Load& load = loads[holders_[other]];
    ++load.pieces;
    if (code_of(other) == code_of(piece)) ++load.of_code;
  }
  const Rank best =
      *std::ranges::min_element(plan.members, {}, [&](Rank rank) { return loads[rank]; });
  const bool suits_parity = loads[best].of_code == 0 && loads[best].pieces <= 1;
  return suits_parity || data_pieces().contains(piece) ? std::optional(best) : std::nullopt;
}

// A segment is a few columns. All pieces count as being as large as the largest, with zeros beyond.
template <class T>
SumChain::Sum ParityBackup<T>::sum_for(Piece wanted, const std::vector<Index>& present, Rank target,
                                       Rank self) {
  const std::vector<Coefficient> factors = ReedSolomon(std::ssize(present), parities_ / codes_)
                                               .coefficients(wanted.value / codes_, present);
  std::set<Rank> sources;
  std::vector<std::pair<kernels::View<const T>, Coefficient>> own_terms;
  for (std::size_t i = 0; i < present.size(); ++i) {
    const Piece source(present[i] * codes_ + code_of(wanted));
    if (is_empty(source)) continue;
    sources.insert(holders_[source]);
    if (holders_[source] == self) own_terms.emplace_back(view(source), factors[i]);
  }
  if (sources.empty()) sources.insert(target);

  const Index height = rows.count(rows.first_process);
  const Index width = cols.count(cols.first_process);
  const Index column_bytes = height * Index{sizeof(T)};
  const Index count = std::min(width, std::max(ceil_div(width * column_bytes, kMostSegmentBytes),
                                               8 * (std::ssize(sources) + 1)));
  const auto columns_in = [=](const PartialSum& sum) {
    const Range<Index> columns = codelets::Segment{sum.segment, count}.of(width);
    require(sum.data.size == columns.size() * column_bytes, "the ranks describe it differently");
    return columns;
  };
  const Buffer made = target == self ? runtime::reserve(width * column_bytes) : Buffer();

  SumChain::Sum sum{SumId(wanted.value), count, {sources.begin(), sources.end()}, target};
  sum.is_ready = [](Index) { return true; };
  sum.add = [=](PartialSum& out, std::optional<Buffer> before) {
    out.data = before ? *before
                      : runtime::allocate(codelets::Segment{out.segment, count}.of(width).size() *
                                          column_bytes);
    if (!before) std::ranges::fill(out.data.bytes(), std::byte());
    const Range<Index> columns = columns_in(out);
    for (const auto& [own, factor] : own_terms) {
      for (const Index col : Range{columns.first, std::min(columns.last, own.cols)}) {
        kernels::galois::add_multiple(
            factor, std::as_bytes(std::span(own.column(col), static_cast<std::size_t>(own.rows))),
            out.data.part((col - columns.first) * column_bytes, column_bytes).bytes());
      }
    }
    return codelets::Completion();
  };
  sum.store = [=, this](const PartialSum& complete, bool is_last) {
    runtime::copy(complete.data,
                  made.part(columns_in(complete).first * column_bytes, complete.data.size));
    if (is_last) {
      memory_.push_back(made);
      held_[wanted] = kernels::packed<const T>(made.as<T>(), height, width);
    }
    return codelets::Completion();
  };
  return sum;
}

#define INSTANTIATE(T) template class ParityBackup<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
