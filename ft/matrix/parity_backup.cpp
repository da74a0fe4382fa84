#include "ft/matrix/parity_backup.hpp"

#include "ft/program/collectives.hpp"

namespace hotlu::ft {
namespace {

constexpr Rank kNobody(-1);
constexpr Index kMostSegmentBytes = 1 << 20;
constexpr Index kSegmentsInFlight = 4;

void require(bool holds, const std::string& cause) {
  if (!holds) throw Error(Status::bad_input, "block-cyclic matrix: " + cause);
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

  std::vector<Chain> chains;
  for (const Piece piece : holders_.ids()) {
    if (holder(piece) || is_empty(piece)) continue;
    const std::optional<Rank> target = choose_holder(attempt.plan(), slots, piece);
    if (!target) continue;
    const std::vector<Index>& present = sources[static_cast<std::size_t>(code_of(piece))];
    const std::vector<Coefficient> factors = ReedSolomon(std::ssize(present), parities_ / codes_)
                                                 .coefficients(piece.value / codes_, present);
    Chain& chain = chains.emplace_back(Chain{piece, {}, {}});
    for (std::size_t i = 0; i < present.size(); ++i) {
      const Piece source(present[i] * codes_ + code_of(piece));
      if (is_empty(source)) continue;
      chain.sources.push_back({source, factors[i]});
      chain.ranks.push_back(*holder(source));
    }
    chain.ranks.push_back(*target);
    holders_[piece] = *target;
  }

  std::vector<Lane> lanes;
  for (const Chain& chain : chains) {
    for (Index link = 0; const Rank rank : chain.ranks) {
      if (rank == attempt.self()) lanes.push_back(pass_on(attempt, chain, link));
      ++link;
    }
  }
  Lane::run_all(attempt, lanes);
  return true;
}

/// As many of a code's pieces as determine the rest, by their numbers within it.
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

// A parity beside another piece of its code would die with it, but data must lie somewhere. A rank
// in the code's own process row is best, for then a lost slot costs each code one piece.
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

// Adds one source to the running sum and passes that on, or at the chain's end keeps it. All pieces
// count as being as large as the largest. They go a few columns at a time, so that all links work
// at once, and each segment is acknowledged, so that none pile up.
template <class T>
Lane ParityBackup<T>::pass_on(Attempt& attempt, const Chain& chain, Index link) {
  const Index height = rows.count(rows.first_process);
  const Index width = cols.count(cols.first_process);
  const Index column_bytes = height * Index{sizeof(T)};
  const Index links = std::ssize(chain.sources);
  const Index stride =
      std::max(Index{1}, std::min(kMostSegmentBytes / column_bytes, width / (8 * (links + 1))));
  const auto rank = [&](Index i) { return chain.ranks[static_cast<std::size_t>(i)]; };
  const auto channel = [&](Index into, bool is_reply) {
    return Channel(1 + 2 * (chain.wanted.value * holders_.size() + into) + (is_reply ? 1 : 0));
  };
  const Buffer made = link == links ? runtime::reserve(width * column_bytes) : Buffer();

  Index unanswered = 0;
  for (Index first = 0; first < width; first += stride) {
    const Index count = std::min(stride, width - first);
    Buffer sum;
    if (link == 0) {
      sum = runtime::allocate(count * column_bytes);
      std::ranges::fill(sum.bytes(), std::byte());
    } else {
      sum = co_await Arrival(rank(link - 1), channel(link, false));
      require(sum.size == count * column_bytes, "the ranks describe it differently");
      attempt.send(rank(link - 1), {}, channel(link, true));
    }
    if (link == links) {
      std::ranges::copy(sum.bytes(), made.data.get() + first * column_bytes);
      continue;
    }
    const typename Chain::Source source = chain.sources[static_cast<std::size_t>(link)];
    const kernels::View<const T> own = view(source.piece);
    for (Index col = first; col < std::min(first + count, own.cols); ++col) {
      kernels::galois::add_multiple(
          source.factor,
          std::as_bytes(std::span(own.column(col), static_cast<std::size_t>(own.rows))),
          sum.part((col - first) * column_bytes, column_bytes).bytes());
    }
    attempt.send(rank(link + 1), std::move(sum), channel(link + 1, false));
    for (++unanswered; unanswered > (first + count < width ? kSegmentsInFlight : 0); --unanswered)
      co_await Arrival(rank(link + 1), channel(link + 1, true));
  }
  if (link < links) co_return;
  memory_.push_back(made);
  held_[chain.wanted] = kernels::packed<const T>(made.as<T>(), height, width);
}

#define INSTANTIATE(T) template class ParityBackup<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
