// The attributes of HDF5 objects, and what they say of the numbers in a data set.
#pragma once

#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "apps/formats/hdf5_data_set.hpp"

namespace hotlu::formats::hdf5 {

/// R's rhdf5 puts this attribute on each data set that it writes.
inline constexpr const char* rhdf5_mark = "rhdf5-NA.OK";

bool has_attribute(hid_t object, const char* name);
/// Empty unless the attribute is one string.
std::string text_attribute(hid_t object, const char* name);
/// Empty unless the attribute holds real numbers, or is a string that spells one.
std::vector<double> number_attribute(hid_t object, const char* name);
/// Empty unless the data set at `path` is one string of a fixed length.
std::string text_at(hid_t group, const char* path);

/// How stored numbers stand for entries, by the CF conventions of netCDF and by R's marks for NA.
class Encoding {
 public:
  /// Throws if the data set has an attribute of those conventions that cannot be obeyed.
  Encoding(const InputFile& file, hid_t data_set);

  /// Empty for a missing value.
  std::optional<Complex> decoded(Complex stored) const;
  /// Empty unless the entries are scaled by attributes that may be meant for something else.
  const std::string& warning() const { return warning_; }

 private:
  void find_missing_values(hid_t data_set, hid_t type, bool is_netcdf);
  void find_valid_range(hid_t data_set, hid_t type);
  double unsigned_if_marked(double stored) const { return stored < 0 ? stored + wrap_ : stored; }

  double scale_ = 1;
  double offset_ = 0;
  bool is_packed_ = false;
  double wrap_ = 0;  ///< 2^bits if signed integers stand for unsigned ones.
  std::vector<double> missing_;
  double least_ = -std::numeric_limits<double>::infinity();
  double most_ = std::numeric_limits<double>::infinity();
  bool range_is_unpacked_ = false;
  std::string warning_;
};

}  // namespace hotlu::formats::hdf5
