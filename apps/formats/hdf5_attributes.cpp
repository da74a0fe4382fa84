#include "apps/formats/hdf5_attributes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "apps/formats/words.hpp"

namespace hotlu::formats::hdf5 {
namespace {

constexpr hssize_t max_numbers = 1024;

/// Calls read(type in memory, buffer) for a string of a fixed length, and keeps its start.
template <class Read>
std::string fixed_text(hid_t stored, const Read& read) {
  std::array<char, 128> text{};
  if (H5Tget_class(stored) != H5T_STRING) return "";
  const Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(*type, text.size());
  H5Tset_cset(*type, H5Tget_cset(stored));
  return read(*type, text.data()) >= 0 ? text.data() : "";
}

bool is_netcdf_variable(hid_t data_set) {
  return H5Aexists_by_name(data_set, "/", "_NCProperties", H5P_DEFAULT) > 0 ||
         has_attribute(data_set, "_Netcdf4Coordinates") || has_attribute(data_set, "_Netcdf4Dimid");
}

int bits_of(hid_t type) { return 8 * static_cast<int>(H5Tget_size(type)); }

/// What netCDF leaves in a cell that was never written. Bytes have no such value.
std::optional<double> default_fill_value(hid_t type) {
  if (H5Tget_class(type) == H5T_FLOAT) return 9.9692099683868690e+36;
  if (H5Tget_class(type) != H5T_INTEGER || bits_of(type) == 8) return std::nullopt;
  return H5Tget_sign(type) == H5T_SGN_NONE ? std::ldexp(1, bits_of(type)) - 1
                                           : 1 - std::ldexp(1, bits_of(type) - 1);
}

/// R's hdf5r stores logicals as an enumeration of FALSE, TRUE and NA.
std::optional<double> member_named_na(hid_t type) {
  std::array<double, 2> value{};  // Room for the widest integer that a data set may have.
  if (H5Tget_class(type) != H5T_ENUM || H5Tget_size(type) > sizeof value ||
      H5Tenum_valueof(type, "NA", value.data()) < 0 ||
      H5Tconvert(*Handle(H5Tget_super(type)), H5T_NATIVE_DOUBLE, 1, value.data(), nullptr,
                 H5P_DEFAULT) < 0) {
    return std::nullopt;
  }
  return value[0];
}

}  // namespace

bool has_attribute(hid_t object, const char* name) { return H5Aexists(object, name) > 0; }

std::string text_attribute(hid_t object, const char* name) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  if (!attribute || H5Sget_simple_extent_npoints(*Handle(H5Aget_space(*attribute))) != 1) return "";
  const Handle stored(H5Aget_type(*attribute));
  if (H5Tis_variable_str(*stored) <= 0) {
    return fixed_text(*stored, [&](hid_t type, char* to) { return H5Aread(*attribute, type, to); });
  }
  char* text = nullptr;
  if (H5Aread(*attribute, *stored, static_cast<void*>(&text)) < 0 || text == nullptr) return "";
  return std::unique_ptr<char, herr_t (*)(void*)>(text, H5free_memory).get();
}

std::vector<double> number_attribute(hid_t object, const char* name) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  if (!attribute) return {};
  if (const std::optional<double> spelt = to_real(trim(text_attribute(object, name)))) {
    return {*spelt};
  }
  const hssize_t count = H5Sget_simple_extent_npoints(*Handle(H5Aget_space(*attribute)));
  if (count <= 0 || count > max_numbers || !is_real(*Handle(H5Aget_type(*attribute)))) return {};
  std::vector<double> numbers(static_cast<std::size_t>(count));
  if (H5Aread(*attribute, H5T_NATIVE_DOUBLE, numbers.data()) < 0) return {};
  return numbers;
}

std::string text_at(hid_t group, const char* path) {
  const Handle set(H5Dopen2(group, path, H5P_DEFAULT));
  if (!set || H5Sget_simple_extent_npoints(*Handle(H5Dget_space(*set))) != 1) return "";
  return fixed_text(*Handle(H5Dget_type(*set)), [&](hid_t type, char* to) {
    return H5Dread(*set, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, to);
  });
}

Encoding::Encoding(const InputFile& file, hid_t data_set) {
  const Handle type(checked(file, H5Dget_type(data_set)));
  for (const auto& [name, value] : {std::pair("scale_factor", &scale_), {"add_offset", &offset_}}) {
    if (!has_attribute(data_set, name)) continue;
    const std::vector<double> numbers = number_attribute(data_set, name);
    if (numbers.size() != 1 || !std::isfinite(numbers[0])) {
      file.fail(fmt::format("its attribute {} is not one finite number", name));
    }
    *value = numbers[0];
  }
  is_packed_ = scale_ != 1 || offset_ != 0;
  const bool is_netcdf = is_netcdf_variable(data_set);
  if (is_packed_ && !is_netcdf && !has_attribute(data_set, "DIMENSION_LIST")) {
    warning_ = fmt::format(
        "its numbers were taken times scale_factor ({}) plus add_offset ({}), as in netCDF; if "
        "these attributes mean something else, rename them",
        scale_, offset_);
  }
  if (H5Tget_class(*type) == H5T_INTEGER &&
      lower_case(text_attribute(data_set, "_Unsigned")) == "true") {
    wrap_ = std::ldexp(1, bits_of(*type));
  }
  find_missing_values(data_set, *type, is_netcdf);
  find_valid_range(data_set, *type);
}

void Encoding::find_missing_values(hid_t data_set, hid_t type, bool is_netcdf) {
  missing_ = number_attribute(data_set, "_FillValue");
  if (const auto fill = default_fill_value(type); fill && is_netcdf && missing_.empty()) {
    missing_.push_back(*fill);
  }
  for (const double value : number_attribute(data_set, "missing_value")) missing_.push_back(value);
  if (const std::optional<double> value = member_named_na(type)) missing_.push_back(*value);
  // R's NA is the least integer. Bytes have one only as logicals, which rhdf5 marks.
  if (H5Tget_class(type) == H5T_INTEGER && has_attribute(data_set, rhdf5_mark) &&
      (bits_of(type) >= 32 || has_attribute(data_set, "storage.mode"))) {
    missing_.push_back(-std::ldexp(1, bits_of(type) - 1));
  }
  // An attribute may have more precision than the data that it is to match.
  const bool is_single = H5Tget_class(type) == H5T_FLOAT && bits_of(type) == 32;
  for (double& value : missing_) {
    value = is_single ? static_cast<float>(value) : unsigned_if_marked(value);
  }
}

void Encoding::find_valid_range(hid_t data_set, hid_t type) {
  const bool is_single = H5Tget_class(type) == H5T_FLOAT && bits_of(type) == 32;
  const auto take = [&](const char* name, std::size_t count, std::size_t which, double& bound) {
    const std::vector<double> numbers = number_attribute(data_set, name);
    if (numbers.size() != count) return;
    // The bounds of packed integers are meant for the stored numbers, unless they are floats.
    const Handle bound_type(H5Aget_type(*Handle(H5Aopen(data_set, name, H5P_DEFAULT))));
    range_is_unpacked_ = H5Tget_class(*bound_type) != H5Tget_class(type);
    bound = is_single            ? static_cast<float>(numbers[which])
            : range_is_unpacked_ ? numbers[which]
                                 : unsigned_if_marked(numbers[which]);
  };
  take("valid_min", 1, 0, least_);
  take("valid_max", 1, 0, most_);
  take("valid_range", 2, 0, least_);
  take("valid_range", 2, 1, most_);
}

std::optional<Complex> Encoding::decoded(Complex stored) const {
  if (wrap_ != 0) stored = unsigned_if_marked(stored.real());
  const Complex entry = is_packed_ ? stored * scale_ + offset_ : stored;
  const double bounded = (range_is_unpacked_ ? entry : stored).real();
  if (bounded < least_ || bounded > most_ || std::ranges::count(missing_, stored.real()) > 0) {
    return std::nullopt;
  }
  return entry;
}

}  // namespace hotlu::formats::hdf5
