// The HDF5 library's objects, with ownership and errors as C++ has them.
#pragma once

#include <hdf5.h>

#include <array>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "apps/formats/reader.hpp"

namespace hotlu::formats::hdf5 {

/// Held around all calls. The library need not be thread-safe, and prints its errors unless each
/// thread tells it not to.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock();

/// The innermost cause of the call that has just failed.
std::string last_cause();

/// Owns an identifier of any kind. It is false if the call that should have made it failed.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, H5I_INVALID_HID)) {}
  ~Handle();

  explicit operator bool() const { return id_ >= 0; }
  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

/// Returns the result of a call. Throws Error (bad_input) with the cause if that is a failure.
template <class Result>
Result checked(const InputFile& file, Result result) {
  if (result < 0) file.fail("the HDF5 file is damaged or cannot be read (" + last_cause() + ')');
  return result;
}

inline bool has_link(hid_t group, const char* name) {
  return H5Lexists(group, name, H5P_DEFAULT) > 0;
}

/// Whether it is a sound type of integer or float, or an enumeration, as h5py's booleans are.
bool is_real(hid_t type);

/// The type that reads a stored one as double or Complex. False if that is not a type of number.
Handle memory_type(hid_t stored);

/// Rows and columns in HDF5's own, row-major order. A vector is one column.
using Extent = std::array<hsize_t, 2>;

/// A data set of numbers with up to two dimensions.
class DataSet {
 public:
  /// Throws if anything else is at `path`.
  DataSet(SharedFile file, hid_t parent, const std::string& path);

  hid_t id() const { return **set_; }
  const Extent& size() const { return size_; }
  bool is_matrix() const { return is_matrix_; }  ///< It has two dimensions.
  bool can_grow_both_ways() const { return largest_size_ == Extent{H5S_UNLIMITED, H5S_UNLIMITED}; }
  bool is_complex() const { return is_complex_; }
  /// The size of the chunks, if each must be unpacked whole.
  const std::optional<Extent>& packed_chunk() const { return packed_chunk_; }
  /// Whether this many elements stay unpacked from one read to the next.
  bool caches(double elements) const;

  /// A hyperslab, by rows. A complex element is two doubles.
  std::vector<double> read(const Extent& first, const Extent& count) const;

 private:
  void check_storage(hid_t properties);

  SharedFile file_;
  std::optional<Handle> set_;
  std::optional<Handle> type_;
  Extent size_{1, 1};
  Extent largest_size_{1, 1};
  bool is_matrix_ = false;
  bool is_complex_ = false;
  bool lzf_gives_whole_chunk_ = false;
  double element_bytes_ = 0;
  std::optional<Extent> packed_chunk_;
};

}  // namespace hotlu::formats::hdf5
