// The HDF5 library's objects, with ownership and errors as C++ has them.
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

/// Owns an identifier of any kind. Not valid if the call that should have made it failed.
class Handle {
 public:
  explicit Handle(hid_t id = H5I_INVALID_HID) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, H5I_INVALID_HID)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle();

  explicit operator bool() const { return id_ >= 0; }
  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

inline bool has_link(hid_t group, const char* name) {
  return H5Lexists(group, name, H5P_DEFAULT) > 0;
}
inline bool has_attribute(hid_t object, const char* name) { return H5Aexists(object, name) > 0; }
/// Empty unless the attribute is one string.
std::string text_attribute(hid_t object, const char* name);
/// Empty unless the attribute holds real numbers, or is a string that spells a number.
std::vector<double> number_attribute(hid_t object, const char* name);
/// Empty unless the data set at `path` is one string of a fixed length.
std::string text_at(hid_t group, const char* path);

/// The type that reads `stored` as double or Complex. Not valid unless `stored` is a type of
/// number.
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

}  // namespace hotlu::formats::hdf5
