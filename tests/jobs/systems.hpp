// Linear systems with a known answer, and what LAPACK makes of them.
#pragma once

#include <string>

#include "tests/formats/support.hpp"
#include "tests/support/scratch.hpp"

namespace hotlu::test {

using formats::testing::Dense;

template <class T = double, class Entry>
Dense<T> matrix_of(Index rows, Index cols, Entry entry) {
  Dense<T> matrix{rows, cols, {}};
  for (Index col = 0; col < cols; ++col) {
    for (Index row = 0; row < rows; ++row) matrix.values.push_back(entry(row, col));
  }
  return matrix;
}

/// Entries from -1 to 1.
template <class T>
Dense<T> random_matrix(Index rows, Index cols, unsigned seed);

template <class T>
Dense<T> read_matrix(const std::string& path);

/// Writes a .npy file.
template <class T>
void save(const Scratch& folder, const std::string& name, const Dense<T>& matrix);

template <class T>
Dense<T> product(const Dense<T>& a, const Dense<T>& x);

/// max |x - exact| / max |exact|. Infinite if the shapes differ or x holds a NaN.
template <class T>
double error_of(const Dense<T>& x, const Dense<T>& exact);

template <class T>
struct Lapack {
  Dense<T> x;
  double rcond = 0;
};

/// gesv and gecon.
template <class T>
Lapack<T> lapack_solve(Dense<T> a, Dense<T> b);

/// The answer to `hotlu bench -n n`.
Dense<double> bench_answer(Index n);

}  // namespace hotlu::test
