// MATLAB's .mat files of versions 4 to 7, by way of matio. Version 7.3 is HDF5.
#include <matio.h>

#include <map>
#include <set>

#include "apps/formats/binary_array.hpp"
#include "apps/formats/mat_layout.hpp"

namespace hotlu::formats {
namespace {

/// How many entries of a dense variable are in memory at once. For each such slab, matio inflates
/// a compressed variable from its start.
constexpr Index plain_slab = 1 << 18;
constexpr Index compressed_slab = 1 << 25;

/// matio's last error message, which matio would otherwise print.
thread_local std::string complaint;

bool is_dense(const matvar_t& array) {
  return array.class_type >= MAT_C_DOUBLE && array.class_type <= MAT_C_UINT64;
}

ElementType element_type(matio_classes type) {
  const bool is_signed =
      type == MAT_C_INT8 || type == MAT_C_INT16 || type == MAT_C_INT32 || type == MAT_C_INT64;
  const char kind = type <= MAT_C_SINGLE ? 'f' : is_signed ? 'i' : 'u';
  return {kind, static_cast<Index>(Mat_SizeOfClass(type))};
}

ElementType element_type(matio_types type) {
  const bool is_signed =
      type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64;
  const char kind = type == MAT_T_SINGLE || type == MAT_T_DOUBLE ? 'f' : is_signed ? 'i' : 'u';
  return {kind, static_cast<Index>(Mat_SizeOf(type))};
}

/// Converts from separate real and imaginary parts. parts.Im may be null.
void convert(const ElementType& type, const mat_complex_split_t& parts, Index first,
             std::span<Complex> out) {
  const Index offset = first * type.bytes();
  type.convert(static_cast<const char*>(parts.Re) + offset, std::ssize(out), out.data());
  if (parts.Im == nullptr) return;
  type.decoder()(static_cast<const char*>(parts.Im) + offset, std::ssize(out),
                 reinterpret_cast<double*>(out.data()) + 1, 2);
}

/// An open file and the headers of its arrays. The fields of a struct are named as in Problem.A.
class MatFile {
 public:
  MatFile(const InputFile& file, std::vector<MatVariable> layout)
      : file_(file), layout_(std::move(layout)) {
    // The message is const only in newer versions of matio.
    Mat_LogInitFunc("hotlu", [](int, auto* message) { complaint = message; });
    mat_.reset(Mat_Open(file.descriptor_path().c_str(), MAT_ACC_RDONLY));
    require(mat_ != nullptr);
    for (const MatVariable& variable : layout_) {
      // matio gives null for an object of unknown class, and then goes on.
      matvar_t* array = owned_.emplace_back(Mat_VarReadNextInfo(mat_.get()), Mat_VarFree).get();
      if (array == nullptr || array->name == nullptr || variable.has_wrong_class) continue;
      if (*array->name != '\0') add(array->name, *array);
      if (variable.is_too_large) too_large_.insert(array->name);
    }
    complaint.clear();
  }

  std::vector<std::string> names() const {
    std::vector<std::string> names;
    for (const auto& [name, array] : arrays_) names.push_back(name);
    return names;
  }

  std::optional<Reader> open(const std::string& name) const {
    if (!arrays_.contains(name)) return std::nullopt;
    const matvar_t& array = *arrays_.at(name);
    const InputFile part = file_.part(name);
    Shape shape{static_cast<Index>(array.dims[0]),
                static_cast<Index>(array.rank > 1 ? array.dims[1] : 1), array.isComplex != 0};
    // matio counts entries in an int.
    if (too_large_.contains(name.substr(0, name.find('.'))) ||
        ((is_dense(array) || is_table(array)) &&
         shape.entries() > std::numeric_limits<int>::max())) {
      part.fail("the variable is too large for this version of .mat; use save -v7.3");
    }
    if (array.rank > 2) fail_dimensions(part, array.rank);
    if (is_table(array)) {
      if (shape.rows == 0 || shape.cols < 3 || shape.cols > 4) fail_sparse(part, "it has no size");
      const auto last_in_column = [&](Index j) {
        return dense(array, (j + 1) * shape.rows - 1, 1).next_whole(0, max_whole_number);
      };
      shape = {last_in_column(0), last_in_column(1), shape.cols == 4};
    }
    // Each pass opens the file anew, so that no entries stay in memory.
    const auto scan = [=, layout = layout_](const EntrySink& sink) {
      MatFile(part, layout).scan(name, shape, sink);
    };
    return Reader{.file = part, .shape = shape, .scan = scan, .is_known_complete = true};
  }

 private:
  void add(const std::string& name, matvar_t& array) {
    arrays_.erase(name);
    if (array.rank > 0 && (is_dense(array) || array.class_type == MAT_C_SPARSE))
      arrays_[name] = &array;
    if (array.class_type != MAT_C_STRUCT || array.rank != 2 || array.data == nullptr ||
        array.dims[0] != 1 || array.dims[1] != 1) {
      return;
    }
    for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&array); ++i) {
      matvar_t* field = Mat_VarGetStructFieldByIndex(&array, i, 0);
      if (field != nullptr) add(name + '.' + Mat_VarGetStructFieldnames(&array)[i], *field);
    }
  }

  /// Version 4 stores a sparse matrix as a table of rows, columns and values. The table's last row
  /// holds the matrix's size, and a fourth column holds any imaginary parts.
  bool is_table(const matvar_t& array) const {
    return array.class_type == MAT_C_SPARSE && Mat_GetVersion(mat_.get()) == MAT_FT_MAT4;
  }

  /// A stretch of a dense array or a table, by columns.
  ArrayCursor dense(matvar_t array, Index start, Index count) const {
    if (is_table(array)) array.class_type = MAT_C_DOUBLE;
    const Index slab = array.compression == MAT_COMPRESSION_NONE ? plain_slab : compressed_slab;
    const ElementType type = element_type(array.class_type);
    const auto bytes = static_cast<std::size_t>(std::min(slab, count) * type.bytes());
    auto read = [=, this, real = std::string(bytes, '\0'),
                 imaginary = std::string(array.isComplex != 0 ? bytes : 0, '\0')](
                    Index first, std::span<Complex> out) mutable {
      mat_complex_split_t parts{real.data(), imaginary.empty() ? nullptr : imaginary.data()};
      if (first % slab == 0) {
        const int result = Mat_VarReadDataLinear(mat_.get(), &array, parts.Im ? &parts : parts.Re,
                                                 static_cast<int>(start + first), 1,
                                                 static_cast<int>(std::min(slab, count - first)));
        require(result == 0 && complaint.empty());
      }
      convert(type, parts, first % slab, out);
    };
    return {file_, count, std::move(read)};
  }

  void scan(const std::string& name, const Shape& shape, const EntrySink& sink) const {
    matvar_t& array = *arrays_.at(name);
    if (is_table(array)) return scan_table(array, shape, sink);
    if (!is_dense(array)) return scan_sparse(array, shape, sink);
    ArrayCursor values = dense(array, 0, shape.rows * shape.cols);
    for (Index col = 0; col < shape.cols && shape.rows > 0; ++col) {
      for (Index row = 0; row < shape.rows; ++row) sink(row, col, values.next());
    }
  }

  void scan_table(const matvar_t& table, const Shape& shape, const EntrySink& sink) const {
    const auto height = static_cast<Index>(table.dims[0]);
    const auto column = [&](Index j) { return dense(table, j * height, height - 1); };
    ArrayCursor rows = column(0), cols = column(1), real = column(2), imaginary = column(3);
    for (Index entry = 0; entry < height - 1; ++entry) {
      sink(rows.next_whole(1, shape.rows) - 1, cols.next_whole(1, shape.cols) - 1,
           {real.next().real(), shape.is_complex ? imaginary.next().real() : 0});
    }
  }

  void scan_sparse(matvar_t& array, const Shape& shape, const EntrySink& sink) const {
    require(Mat_VarReadDataAll(mat_.get(), &array) == 0 && complaint.empty() &&
            array.data != nullptr);
    const auto& sparse = *static_cast<const mat_sparse_t*>(array.data);
    const auto in_memory = [&](ElementType type, mat_complex_split_t parts, Index count) {
      return ArrayCursor(
          file_, parts.Re != nullptr && type.decoder() != nullptr ? count : 0,
          [=](Index first, std::span<Complex> out) { convert(type, parts, first, out); });
    };
    mat_complex_split_t parts{sparse.data};
    if (shape.is_complex && sparse.data) parts = *static_cast<mat_complex_split_t*>(sparse.data);
    ArrayCursor values = in_memory(element_type(array.data_type), parts, sparse.ndata);
    ArrayCursor rows = in_memory({'u', 4}, {sparse.ir}, sparse.nir);
    scan_compressed(file_, shape.rows, shape.cols, in_memory({'u', 4}, {sparse.jc}, sparse.njc),
                    rows, [&](Index row, Index col) { sink(row, col, values.next()); });
  }

  void require(bool matio_succeeded) const {
    if (matio_succeeded) return;
    file_.fail("the .mat file is damaged ({})",
               complaint.empty() ? "unknown cause" : printable(complaint));
  }

  InputFile file_;
  std::vector<MatVariable> layout_;
  std::unique_ptr<mat_t, int (*)(mat_t*)> mat_{nullptr, Mat_Close};
  std::vector<std::unique_ptr<matvar_t, void (*)(matvar_t*)>> owned_;
  std::map<std::string, matvar_t*> arrays_;  ///< Only arrays of numbers.
  std::set<std::string> too_large_;
};

}  // namespace

Container open_old_mat(const InputFile& file) {
  const auto mat = std::make_shared<const MatFile>(file, check_mat_layout(file));
  return {std::bind_front(&MatFile::names, mat), std::bind_front(&MatFile::open, mat)};
}

}  // namespace hotlu::formats
