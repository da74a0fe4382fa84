// Reads a dense or a sparse matrix from HDF5's data sets, once it is known where they are.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "apps/formats/hdf5_data_set.hpp"

namespace hotlu::formats::hdf5 {

/// A program whose files say which way their data sets run.
struct Writer {
  std::string_view name;
  Order order = Order::columns;
};

std::unique_ptr<Reader> open_dense(const SharedFile& part, hid_t root, const std::string& path,
                                   std::optional<Writer> writer, Operand operand);

/// The names of the data sets in a group that holds compressed columns, beside "data".
struct SparseNames {
  const char* starts;
  const char* rows;
};

std::unique_ptr<Reader> open_sparse(const SharedFile& part, hid_t group, double height,
                                    SparseNames names);

}  // namespace hotlu::formats::hdf5
