// Reads a dense or a sparse matrix from HDF5 data sets, once it is known where the data sets are.
#include "apps/formats/binary_array.hpp"
#include "apps/formats/hdf5_library.hpp"

namespace hotlu::formats::hdf5 {
namespace {

/// R's rhdf5 puts this attribute on each data set that it writes.
constexpr const char* rhdf5_mark = "rhdf5-NA.OK";

/// How stored numbers stand for entries, by the CF conventions of netCDF and by R's marks for NA.
class Encoding {
 public:
  /// Throws if an attribute cannot be obeyed, and warns if an attribute may mean something else.
  Encoding(const InputFile& file, hid_t set, Shape& shape) {
    const Handle type(checked(file, H5Dget_type(set)));
    kind_ = H5Tget_class(*type);
    bits_ = 8 * static_cast<int>(H5Tget_size(*type));
    for (const auto& [name, value] :
         {std::pair("scale_factor", &scale_), {"add_offset", &offset_}}) {
      if (!has_attribute(set, name)) continue;
      const std::vector<double> numbers = number_attribute(set, name);
      if (numbers.size() != 1 || !std::isfinite(numbers[0])) {
        file.fail("its attribute {} is not one finite number", name);
      }
      *value = numbers[0];
    }
    is_scaled_ = scale_ != 1 || offset_ != 0;
    const bool is_netcdf = H5Aexists_by_name(set, "/", "_NCProperties", H5P_DEFAULT) > 0 ||
                           has_attribute(set, "_Netcdf4Coordinates") ||
                           has_attribute(set, "_Netcdf4Dimid");
    if (is_scaled_ && !is_netcdf && !has_attribute(set, "DIMENSION_LIST")) {
      shape.warn(
          "its numbers were taken times scale_factor ({}) plus add_offset ({}), as in netCDF; if "
          "these attributes mean something else, rename them",
          scale_, offset_);
    }
    if (kind_ == H5T_INTEGER && lower_case(text_attribute(set, "_Unsigned")) == "true") {
      wrap_ = std::ldexp(1, bits_);
    }
    find_missing_values(set, *type, is_netcdf);
    take_bound(set, "valid_min", 1, 0, least_);
    take_bound(set, "valid_max", 1, 0, most_);
    take_bound(set, "valid_range", 2, 0, least_);
    take_bound(set, "valid_range", 2, 1, most_);
  }

  /// Empty for a missing value.
  std::optional<Complex> decoded(Complex stored) const {
    if (wrap_ != 0) stored = as_stored(stored.real());
    const Complex entry = is_scaled_ ? stored * scale_ + offset_ : stored;
    const double bounded = (range_is_scaled_ ? entry : stored).real();
    const bool is_missing =
        bounded < least_ || bounded > most_ || std::ranges::count(missing_, stored.real()) > 0;
    return is_missing ? std::nullopt : std::optional(entry);
  }

 private:
  bool is_single() const { return kind_ == H5T_FLOAT && bits_ == 32; }

  /// An attribute may have more precision than the data, or be signed where the data is not.
  double as_stored(double value) const {
    return is_single() ? static_cast<float>(value) : value < 0 ? value + wrap_ : value;
  }

  void find_missing_values(hid_t set, hid_t type, bool is_netcdf) {
    const double half_range = std::ldexp(1, bits_ - 1);
    missing_ = number_attribute(set, "_FillValue");
    // netCDF leaves a default fill value in cells that were never written, except in bytes.
    if (is_netcdf && missing_.empty() && kind_ == H5T_FLOAT) missing_ = {9.9692099683868690e+36};
    if (is_netcdf && missing_.empty() && kind_ == H5T_INTEGER && bits_ != 8) {
      missing_ = {H5Tget_sign(type) == H5T_SGN_NONE ? 2 * half_range - 1 : 1 - half_range};
    }
    for (const double value : number_attribute(set, "missing_value")) missing_.push_back(value);
    // R's hdf5r stores logicals as an enumeration of FALSE, TRUE and NA.
    std::array<double, 2> na{};  // Room for the widest integer that a data set may have.
    if (kind_ == H5T_ENUM && bits_ <= 128 && H5Tenum_valueof(type, "NA", na.data()) >= 0 &&
        H5Tconvert(*Handle(H5Tget_super(type)), H5T_NATIVE_DOUBLE, 1, na.data(), nullptr,
                   H5P_DEFAULT) >= 0) {
      missing_.push_back(na[0]);
    }
    // rhdf5 stores NA as the least integer. Bytes have an NA only if they are marked as logicals.
    if (kind_ == H5T_INTEGER && has_attribute(set, rhdf5_mark) &&
        (bits_ >= 32 || has_attribute(set, "storage.mode"))) {
      missing_.push_back(-half_range);
    }
    for (double& value : missing_) value = as_stored(value);
  }

  /// Sets `bound` to number `index` of the attribute, if the attribute has `count` numbers.
  void take_bound(hid_t set, const char* name, std::size_t count, std::size_t index,
                  double& bound) {
    const std::vector<double> numbers = number_attribute(set, name);
    if (numbers.size() != count) return;
    // A bound of another class than the data (float for integers) applies after scaling.
    const Handle type(H5Aget_type(*Handle(H5Aopen(set, name, H5P_DEFAULT))));
    range_is_scaled_ = H5Tget_class(*type) != kind_;
    bound = range_is_scaled_ && !is_single() ? numbers[index] : as_stored(numbers[index]);
  }

  H5T_class_t kind_;
  int bits_;
  double scale_ = 1, offset_ = 0;
  double wrap_ = 0;  ///< 2^bits if signed integers stand for unsigned integers.
  std::vector<double> missing_;
  double least_ = -HUGE_VAL, most_ = HUGE_VAL;
  bool is_scaled_ = false, range_is_scaled_ = false;
};

/// Decides which way a two-dimensional data set runs, and records the reason in `shape`. The file
/// decides if it can, and then the user. A writer's habits are only a reason to warn, since other
/// programs may leave the same bytes.
Order order_of(const DataSet& set, std::string_view writer, const Operand& operand, Shape& shape) {
  const auto decided = [&](Order order, std::string_view reason) {
    shape.orientation = fmt::format("by {}, {}", order == Order::rows ? "rows" : "columns", reason);
    return order;
  };
  if (!writer.empty()) {
    return decided(writer == "pandas" ? Order::rows : Order::columns,
                   fmt::format("as {} writes it", writer));
  }
  if (operand.given.order) return decided(*operand.given.order, "as --order says");
  if (has_attribute(set.id(), rhdf5_mark)) {
    shape.warn(
        "the data set was read by columns, as R's rhdf5 writes it; give --order columns to confirm "
        "that, or --order rows if it was written with native=TRUE");
    return decided(Order::columns, "as R's rhdf5 writes it");
  }
  constexpr std::string_view remedy = "give --order columns if so, and --order rows if not";
  if (set.largest_size == Extent{H5S_UNLIMITED, H5S_UNLIMITED}) {
    shape.warn(
        "the data set was read by rows, but has no limit to its size, as from R's hdf5r, which "
        "writes by columns; {}",
        remedy);
  } else if (operand.a != nullptr && operand.a->shape.order_is_assumed && set.size[0] == 1) {
    shape.warn(
        "it is stored as one row, so {} too may have been written by columns, as by MATLAB's "
        "h5write, R, Julia or Fortran, but was read by rows; {}",
        operand.a->file.name(), remedy);
  }
  shape.order_is_assumed = true;
  shape.note = "if it was written by columns, give --order columns";
  return decided(Order::rows, "which is assumed; see --order");
}

template <class T>
void fill(const InputFile& file, const DataSet& set, const Encoding& encoding, bool by_columns,
          Index row, Index col, Block<T> block) {
  const auto extent = [&](Index i, Index j) {
    return Extent{static_cast<hsize_t>(by_columns ? j : i),
                  static_cast<hsize_t>(by_columns ? i : j)};
  };
  const Slab slab = set.read(extent(row, col), extent(block.rows, block.cols));
  for (Index j = 0; j < block.cols; ++j) {
    for (Index i = 0; i < block.rows; ++i) {
      const Complex stored = slab[by_columns ? j * block.rows + i : i * block.cols + j];
      const std::optional<Complex> entry = encoding.decoded(stored);
      if (!entry) {
        file.fail(
            "the entry in row {}, column {} is missing: {} stands for no value, as a _FillValue, a "
            "missing_value, R's NA or a number outside the valid range",
            row + i + 1, col + j + 1, stored.real());
      }
      if (!is_finite(*entry)) fail_not_finite(file, row + i, col + j);
      if constexpr (std::is_same_v<T, Complex>) {
        block(i, j) = *entry;
      } else {
        block(i, j) = entry->real();
      }
    }
  }
}

/// An absent data set has no elements.
ArrayCursor values_of(const InputFile& file, const std::optional<DataSet>& set) {
  return {file, set ? static_cast<Index>(set->size[0]) : 0,
          [set](Index first, std::span<Complex> out) {
            const Slab slab = set->read({static_cast<hsize_t>(first), 0}, {out.size(), 1});
            for (std::size_t i = 0; i < out.size(); ++i) out[i] = slab[i];
          }};
}

}  // namespace

Reader open_dense(const InputFile& part, hid_t root, const std::string& path,
                  std::string_view writer, const Operand& operand) {
  const DataSet set(part, root, path);
  Shape shape{.is_complex = set.is_complex, .is_vector = !set.is_matrix};
  shape.orientation = "as one column, since it has one dimension";
  const bool by_columns = set.is_matrix && order_of(set, writer, operand, shape) == Order::columns;
  const auto turned = [&](const Extent& extent) {
    return std::pair<Index, Index>(extent[by_columns ? 1 : 0], extent[by_columns ? 0 : 1]);
  };
  std::tie(shape.rows, shape.cols) = turned(set.size);
  if (std::max(shape.rows, shape.cols) <= 1) shape.warnings.clear();  // A scalar has no order.
  if (set.packed_chunk) {
    // Ranks read by tile columns. A much wider chunk would be unpacked again for each tile column.
    constexpr Index usual_tile = 256;
    const auto [height, width] = turned(*set.packed_chunk);
    const bool stay_cached = set.caches(Shape{shape.rows, width}.entries());
    shape.chunks = {height, width, width <= 2 * usual_tile || stay_cached};
  }
  const Encoding encoding(part, set.id(), shape);
  return {part, shape, nullptr, [=](Index row, Index col, AnyBlock any) {
            std::visit([&](auto block) { fill(part, set, encoding, by_columns, row, col, block); },
                       any);
          }};
}

Reader open_sparse(const InputFile& part, hid_t group, double rows, const char* column_starts,
                   const char* row_indices) {
  // A matrix of zeros has neither row indices nor values.
  const auto if_there = [&](const char* name) {
    return has_link(group, name) ? std::optional(DataSet(part, group, name)) : std::nullopt;
  };
  const DataSet starts(part, group, column_starts);
  const auto indices = if_there(row_indices), data = if_there("data");
  Shape shape{ArrayCursor::whole(part, rows, 0, max_whole_number),
              std::max<Index>(static_cast<Index>(starts.size[0]) - 1, 0), data && data->is_complex};
  shape.orientation = "by columns, as a sparse matrix is stored";
  return {part, shape, [=](const EntrySink& sink) {
            ArrayCursor index = values_of(part, indices), values = values_of(part, data);
            require_plausible(part, shape, index.count());
            scan_compressed(part, shape.rows, shape.cols, values_of(part, starts), index,
                            [&](Index row, Index col) { sink(row, col, values.next()); });
          }};
}

}  // namespace hotlu::formats::hdf5
