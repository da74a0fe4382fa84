// The HDF5 library's objects with C++ ownership and errors, and the matrices that data sets hold.
#pragma once

#include <hdf5.h>

#include <array>
#include <mutex>

#include "apps/formats/reader.hpp"

namespace hotlu::formats::hdf5 {

/// Hold this lock around all calls. The library need not be thread-safe, and prints its errors
/// unless each thread turns that off.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock();

/// The innermost cause of the call that has just failed.
std::string last_cause();

/// Returns the result of a call. Throws Error (bad_input) with the cause if the call failed.
template <class Result>
Result checked(const InputFile& file, Result result) {
  if (result < 0) file.fail("the HDF5 file is damaged or cannot be read ({})", last_cause());
  return result;
}

/// Shares an identifier of any kind. Not valid if the call that should have made the identifier
/// failed.
class Handle {
 public:
  explicit Handle(hid_t id = H5I_INVALID_HID);

  explicit operator bool() const { return id_ >= 0; }
  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
  std::shared_ptr<void> closer_;
};

inline bool has_link(hid_t group, const char* name) {
  return H5Lexists(group, name, H5P_DEFAULT) > 0;
}
inline bool has_attribute(hid_t object, const char* name) { return H5Aexists(object, name) > 0; }
/// The string in an attribute, or in a data set of fixed length. Empty for any other object.
std::string text_of(const Handle& object);
inline std::string text_attribute(hid_t object, const char* name) {
  return text_of(Handle(H5Aopen(object, name, H5P_DEFAULT)));
}
/// Empty unless the attribute holds real numbers, or is a string that spells a number.
std::vector<double> number_attribute(hid_t object, const char* name);

/// The type that reads `stored` as double or Complex. Not valid for a type of non-numbers.
Handle memory_type(hid_t stored);

/// Rows and columns in HDF5's own, row-major order. A vector is one column.
using Extent = std::array<hsize_t, 2>;

/// The elements of a hyperslab, by rows.
struct Slab {
  std::vector<double> parts;
  bool is_complex = false;

  Complex operator[](std::size_t i) const {
    return is_complex ? Complex(parts[2 * i], parts[2 * i + 1]) : parts[i];
  }
};

/// A data set of numbers with up to two dimensions.
class DataSet {
 public:
  /// Throws if anything else is at `path`.
  DataSet(InputFile file, hid_t parent, const std::string& path);

  hid_t id() const { return *set_; }
  /// Whether so many elements of compressed chunks stay unpacked from one read to the next.
  bool caches(double elements) const;
  Slab read(const Extent& first, const Extent& count) const;

  Extent size{1, 1};
  Extent largest_size{1, 1};
  bool is_matrix = false;  ///< The data set has two dimensions.
  bool is_complex = false;
  std::optional<Extent> packed_chunk;  ///< The size of the chunks, if each must be unpacked whole.

 private:
  void check_storage(hid_t properties);

  InputFile file_;
  Handle set_, type_;
  bool lzf_gives_whole_chunk_ = false;
  double element_bytes_ = 0;
};

/// `writer` names the program that wrote the data set, if the file shows that, and else is empty.
Reader open_dense(const InputFile& part, hid_t root, const std::string& path,
                  std::string_view writer, const Operand& operand);

/// Compressed columns (CSC) in a group: the data set "data", and the two named data sets of
/// indices.
Reader open_sparse(const InputFile& part, hid_t group, double rows, const char* column_starts,
                   const char* row_indices);

}  // namespace hotlu::formats::hdf5
