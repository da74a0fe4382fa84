// Turns the arguments of ScaLAPACK's p?gesv, which only the ranks of its BLACS grid have, into
// layouts that all ranks know.
#pragma once

#include "ft/matrix/block_cyclic.hpp"
#include "hotlu/hotlu.hpp"

namespace hotlu::capi {

/// A, IA, JA and DESCA, or the same of B, as one rank gives them. Fortran has this struct too.
struct SubmatrixArguments {
  const void* local;
  const int* row;
  const int* col;
  const int* descriptor;
  Index elements = -1;  ///< The size of the local array; negative if not known.
};

struct GesvArguments {
  const int* n;
  const int* nrhs;
  SubmatrixArguments a;
  SubmatrixArguments b;
};

/// A submatrix, widened on the left to the start of a block, so that it is block-cyclic itself.
struct Submatrix {
  ft::BlockCyclicAxis rows;
  ft::BlockCyclicAxis cols;
  Index extra_cols = 0;  ///< How many columns the widening has added.
  Index offset = 0;      ///< Of this rank's first element, in its local array.
  Index stride = 0;
};

struct GesvLayout {
  Grid grid;
  bool row_major = true;
  Submatrix a;
  Submatrix b;

  bool is_in_grid(int rank) const { return rank < grid.rows * grid.cols; }
  int row_of(int rank) const { return row_major ? rank / grid.cols : rank % grid.rows; }
  int col_of(int rank) const { return row_major ? rank % grid.cols : rank / grid.rows; }
  bool has_part(int rank, const Submatrix& matrix) const {
    return is_in_grid(rank) && matrix.rows.count(row_of(rank)) > 0 &&
           matrix.cols.count(col_of(rank)) >
               (col_of(rank) == matrix.cols.first_process ? matrix.extra_cols : 0);
  }
};

/// Collective, and safe from deaths. Reads no argument of a rank outside the grid. Throws Error on
/// every rank or on none.
GesvLayout agree_on_layout(Solver& solver, const GesvArguments& arguments);

}  // namespace hotlu::capi
