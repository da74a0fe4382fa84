// What a checkpoint or a set of saved factors consists of. docs/checkpoints.md has the format.
#pragma once

#include <map>
#include <string>

#include "ft/coding/column_mix.hpp"
#include "ft/plan/problem.hpp"
#include "runtime/digest.hpp"

namespace hotlu::ft {

/// What must be the same for saved work to be of use, such as "A" and its digest. Messages show
/// both.
using Identity = std::map<std::string, std::string>;

/// Some neighbouring columns of a saved matrix, in the blocks of rows that one process row had.
struct Piece {
  std::string file;
  Index offset = 0;
  Range<Index> cols;
  Index block_rows = 1;
  Index process_rows = 1;
  Row row;
  runtime::Digest digest = 0;  ///< Of the blocks' digests, which follow the blocks in the file.
  Index first_block = 0;       ///< The blocks of the matrix before this one are left out.

  auto fields() {
    return std::tie(file, offset, cols, block_rows, process_rows, row, digest, first_block);
  }
};

/// All about a factorization of R A C T1 T2 ..., except its tiles.
struct SavedFactors {
  std::vector<std::int32_t> swaps;          ///< As far as the steps have come. Only LU has any.
  std::vector<std::int32_t> row_exponents;  ///< R and C are powers of two.
  std::vector<std::int32_t> column_exponents;
  double scaled_norm_one = 0;
  double scaled_largest = 0;
  std::vector<ColumnMix> mixes;  ///< T1, T2, ...
  bool has_replacement = false;
  bool fell_back = false;
  int factorizations = 1;
  Method method = Method::lu;

  auto fields() {
    return std::tie(swaps, row_exponents, column_exponents, scaled_norm_one, scaled_largest, mixes,
                    has_replacement, fell_back, factorizations, method);
  }
};

struct Manifest {
  enum class Holds { nothing, checkpoint, factors };

  Holds holds = Holds::nothing;
  Identity identity;
  Index nb = 1;
  Step step;  ///< The first step that is still to do. At step 0 there are no pieces.
  Step end;

  ScalarType scalar = ScalarType::real_double;  ///< Of the saved matrix.
  Index rows = 0;
  Index cols = 0;
  std::vector<Piece> pieces;

  std::optional<SavedFactors> factors;  ///< Empty for a product.
  std::vector<std::int16_t> shifts;     ///< Of a product: column j is 2^shifts[j] times too large.

  /// How many columns will never change, and so are written only once.
  Index final_columns() const { return factors ? step.value * nb : 0; }
  auto fields() {
    return std::tie(holds, identity, nb, step, end, scalar, rows, cols, pieces, factors, shifts);
  }
};

}  // namespace hotlu::ft
