// Reads a dense or a sparse matrix from HDF5 data sets, once it is known where the data sets are.
#pragma once

#include "apps/formats/hdf5_library.hpp"

namespace hotlu::formats::hdf5 {

/// `writer` names the program that wrote the data set, if the file shows that, and else is empty.
Reader open_dense(const InputFile& part, hid_t root, const std::string& path,
                  std::string_view writer, const Operand& operand);

/// Compressed columns (CSC) in a group: the data set "data", and two of indices with these names.
Reader open_sparse(const InputFile& part, hid_t group, double rows, const char* column_starts,
                   const char* row_indices);

}  // namespace hotlu::formats::hdf5
