#include "ft/api/descriptors.hpp"

#include <array>
#include <bit>
#include <cstring>

// Weak, so that only a program that has BLACS grids needs the BLACS.
extern "C" [[gnu::weak]] void blacs_gridinfo_(  // NOLINT(readability-identifier-naming)
    const int* context, int* rows, int* cols, int* row, int* col);

namespace hotlu::capi {
namespace {

using ft::BlockCyclicAxis;
using std::to_string;

/// The indices of the fields of a descriptor.
enum Field { kType, kContext, kM, kN, kMB, kNB, kRSRC, kCSRC, kLLD };

/// The rows or the columns of a matrix, and where the submatrix starts in them, counted from 1.
struct Side {
  int size, block, source, start;
};

/// What all ranks of the grid must give alike.
struct Description {
  Grid grid;
  int n, nrhs;
  Side a_rows, a_cols, b_rows, b_cols;
};

/// The ints of a Description, in order.
constexpr std::array kNames{"NPROW",
                            "NPCOL",
                            "N",
                            "NRHS",
                            "M of DESCA",
                            "MB of DESCA",
                            "RSRC of DESCA",
                            "IA",
                            "N of DESCA",
                            "NB of DESCA",
                            "CSRC of DESCA",
                            "JA",
                            "M of DESCB",
                            "MB of DESCB",
                            "RSRC of DESCB",
                            "IB",
                            "N of DESCB",
                            "NB of DESCB",
                            "CSRC of DESCB",
                            "JB"};
using Numbers = std::array<int, kNames.size()>;

/// One rank's arguments, and the rank's place in the BLACS grid.
struct Given {
  Description description{};
  int row = -1;
  int col = -1;
};

constexpr const char* kFirstRanks =
    R"(the BLACS grid must take the solver's first ranks, in "Row" or "Col" order)";

void require(bool holds, int rank, const std::string& cause) {
  if (!holds) throw Error(Status::bad_input, "on rank " + to_string(rank) + ", " + cause);
}

Given read(const GesvArguments& arguments, int rank) {
  const auto& [n, nrhs, a, b] = arguments;
  if (blacs_gridinfo_ == nullptr)
    throw Error(Status::bad_input, "the program is not linked with the BLACS");
  for (const int* argument : {n, nrhs, a.row, a.col, a.descriptor, b.row, b.col, b.descriptor})
    require(argument != nullptr, rank, "a size, an index or a descriptor is NULL");

  Given given;
  Grid grid;
  blacs_gridinfo_(&a.descriptor[kContext], &grid.rows, &grid.cols, &given.row, &given.col);
  require(given.row >= 0, rank,
          std::string("the context of DESCA is no grid with this rank in it; ") + kFirstRanks);
  require(a.descriptor[kType] == 1 && b.descriptor[kType] == 1, rank,
          "DESCA and DESCB must be of type 1, as from DESCINIT");
  require(b.descriptor[kContext] == a.descriptor[kContext], rank,
          "DESCA and DESCB have different contexts");
  const auto rows = [](const SubmatrixArguments& m) {
    return Side{m.descriptor[kM], m.descriptor[kMB], m.descriptor[kRSRC], *m.row};
  };
  const auto cols = [](const SubmatrixArguments& m) {
    return Side{m.descriptor[kN], m.descriptor[kNB], m.descriptor[kCSRC], *m.col};
  };
  given.description = {grid, *n, *nrhs, rows(a), cols(a), rows(b), cols(b)};
  return given;
}

void check(const Description& all, int rank) {
  require(all.n >= 0 && all.nrhs >= 0, rank, "N and NRHS must not be negative");
  const auto check_side = [&](const Side& side, int count, int processes, const std::string& start,
                              const std::string& what) {
    require(side.block >= 1, rank, "the blocks of the " + what + " must have a positive size");
    require(0 <= side.source && side.source < processes, rank,
            "the first block of the " + what + " lies outside the grid");
    const std::string from = start + " = " + to_string(side.start);
    require(side.start >= 1 && (count == 0 || Index{side.start} - 1 + count <= side.size), rank,
            to_string(count) + " " + what + " from " + from + " do not fit in the descriptor's " +
                to_string(side.size));
    require(start == "JB" || (side.start - 1) % side.block == 0, rank,
            from + " is not the start of a block of " + to_string(side.block));
  };
  check_side(all.a_rows, all.n, all.grid.rows, "IA", "rows of A");
  check_side(all.a_cols, all.n, all.grid.cols, "JA", "columns of A");
  check_side(all.b_rows, all.n, all.grid.rows, "IB", "rows of B");
  check_side(all.b_cols, all.nrhs, all.grid.cols, "JB", "columns of B");
}

void require_same(const Description& own, const Description& first, int rank) {
  const auto here = std::bit_cast<Numbers>(own);
  const auto there = std::bit_cast<Numbers>(first);
  for (std::size_t i = 0; i < kNames.size(); ++i) {
    require(here.at(i) == there.at(i), rank,
            kNames.at(i) + (" is " + to_string(here.at(i))) + ", but on rank 0 it is " +
                to_string(there.at(i)));
  }
}

/// The description of rank 0, which every grid has.
Description share_description(Solver& solver, const GesvArguments& arguments) {
  const auto require_alive = [&](int count) {
    const std::vector<int> alive = solver.survivors();
    for (int rank = 0; rank < count; ++rank) {
      if (std::ranges::binary_search(alive, rank)) continue;
      throw Error(Status::unrecoverable,
                  "rank " + to_string(rank) +
                      " was lost before its parts of A and B were safe; to go on, make a new grid "
                      "and a new solver on the survivors' communicator");
    }
  };
  const std::string bytes = solver.once([&] {
    require_alive(1);
    const Description own = read(arguments, 0).description;
    check(own, 0);
    require(own.grid.rows * own.grid.cols <= solver.size(), 0,
            "the BLACS grid has more ranks than the solver");
    require_alive(own.grid.rows * own.grid.cols);
    return std::string(reinterpret_cast<const char*>(&own), sizeof own);
  });
  Numbers numbers{};
  std::memcpy(numbers.data(), bytes.data(), sizeof numbers);
  return std::bit_cast<Description>(numbers);
}

/// The indices of a matrix before the block in which its submatrix starts.
BlockCyclicAxis before(const Side& side, int processes) {
  return {Index{side.start - 1} / side.block * side.block, side.block, processes, side.source};
}

Submatrix widened(const Side& rows, const Side& cols, Index height, Index width, Grid grid) {
  const BlockCyclicAxis above = before(rows, grid.rows);
  const BlockCyclicAxis left = before(cols, grid.cols);
  const Index extra = width > 0 ? cols.start - 1 - left.size : 0;
  return {{height, rows.block, grid.rows, above.process_of(above.size)},
          {extra + width, cols.block, grid.cols, left.process_of(left.size)},
          extra};
}

/// Sets the offset and the stride, and checks that this rank's part lies in its local array.
void locate(Submatrix& matrix, const Side& rows, const Side& cols, const Given& given,
            const SubmatrixArguments& arguments, const std::string& name, int rank) {
  const Index height = matrix.rows.count(given.row);
  const Index width = matrix.cols.count(given.col);
  if (height == 0 || width == 0) return;
  const Grid grid = given.description.grid;
  const Index local_rows =
      BlockCyclicAxis{rows.size, rows.block, grid.rows, rows.source}.count(given.row);
  matrix.stride = arguments.descriptor[kLLD];
  require(matrix.stride >= local_rows, rank,
          "LLD of DESC" + name + " is " + to_string(matrix.stride) + ", but the rank has " +
              to_string(local_rows) + " rows");
  matrix.offset = before(rows, grid.rows).count(given.row) +
                  before(cols, grid.cols).count(given.col) * matrix.stride;
  require(arguments.elements < 0 ||
              arguments.elements >= matrix.offset + (width - 1) * matrix.stride + height,
          rank, "the local array of " + name + " is smaller than its descriptor says");
  require(arguments.local != nullptr, rank,
          "the local array of " + name + " is NULL, or not contiguous");
}

}  // namespace

GesvLayout agree_on_layout(Solver& solver, const GesvArguments& arguments) {
  const int rank = solver.rank();
  const Description all = share_description(solver, arguments);
  GesvLayout layout{.grid = all.grid,
                    .a = widened(all.a_rows, all.a_cols, all.n, all.n, all.grid),
                    .b = widened(all.b_rows, all.b_cols, all.n, all.nrhs, all.grid)};
  Given given;
  solver.everywhere([&] {
    if (!layout.is_in_grid(rank)) return;
    given = read(arguments, rank);
    require_same(given.description, all, rank);
    locate(layout.a, all.a_rows, all.a_cols, given, arguments.a, "A", rank);
    locate(layout.b, all.b_rows, all.b_cols, given, arguments.b, "B", rank);
  });

  // The BLACS do not tell in which order a grid was made, so all ranks try both orders.
  const auto check_place = [&] {
    require(!layout.is_in_grid(rank) ||
                (given.row == layout.row_of(rank) && given.col == layout.col_of(rank)),
            rank,
            "the place in the grid is (" + to_string(given.row) + ", " + to_string(given.col) +
                "); " + kFirstRanks);
  };
  try {
    solver.everywhere(check_place);
  } catch (const Error& error) {
    if (error.status() != Status::bad_input) throw;
    layout.row_major = false;
    solver.everywhere(check_place);
  }
  return layout;
}

}  // namespace hotlu::capi
