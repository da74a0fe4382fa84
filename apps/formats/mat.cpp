// MATLAB's .mat files of versions 4 to 7, by way of matio. Version 7.3 is HDF5.
#include <fmt/core.h>
#include <matio.h>

#include <algorithm>
#include <limits>
#include <map>
#include <set>

#include "apps/formats/container.hpp"
#include "apps/formats/element_type.hpp"
#include "apps/formats/mat_layout.hpp"
#include "apps/formats/sparse.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

/// The entries of a dense variable that are in memory at once. For each such slab, matio inflates
/// a compressed variable from its start.
constexpr Index plain_slab = 1 << 18;
constexpr Index compressed_slab = 1 << 25;

/// What matio last complained of, which it would otherwise print.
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

/// Converts from separate real and imaginary parts, of which the latter may be null.
void convert(const ElementType& type, const mat_complex_split_t& parts, Index first,
             std::span<Complex> out) {
  const Index offset = first * type.bytes();
  type.convert(static_cast<const char*>(parts.Re) + offset, std::ssize(out), out.data());
  if (parts.Im == nullptr) return;
  type.decoder()(static_cast<const char*>(parts.Im) + offset, std::ssize(out),
                 reinterpret_cast<double*>(out.data()) + 1, 2);
}

/// An open file and the headers of its arrays. The fields of a struct are named as in Problem.A.
class Variables {
 public:
  Variables(const InputFile& file, const MatLayout& layout) : file_(file) {
    // The message is const in newer versions.
    Mat_LogInitFunc("hotlu", [](int, auto* message) { complaint = message; });
    mat_.reset(Mat_Open(file.descriptor_path().c_str(), MAT_ACC_RDONLY));
    if (!mat_) fail();
    // matio gives null for an object that it does not know, and then goes on.
    for (Index i = 0; i < layout.variables; ++i) {
      matvar_t* array = owned_.emplace_back(Mat_VarReadNextInfo(mat_.get()), Mat_VarFree).get();
      if (array == nullptr || array->name == nullptr || layout.unreadable.contains(i)) continue;
      if (*array->name != '\0') add(array->name, *array);
      if (layout.too_large.contains(i)) too_large_.insert(array->name);
    }
    complaint.clear();
  }

  const std::map<std::string, matvar_t*>& arrays() const { return arrays_; }

  /// Whether matio would misread the array of this name, as it counts in int.
  bool is_too_large(const std::string& name) const {
    const matvar_t& array = *arrays_.at(name);
    const std::size_t entries = array.dims[0] * (array.rank > 1 ? array.dims[1] : 1);
    return too_large_.contains(name.substr(0, name.find('.'))) ||
           ((is_dense(array) || is_table(array)) && entries > std::numeric_limits<int>::max());
  }

  /// Version 4 stores a sparse matrix as a table of rows, columns and values. Its last row holds
  /// the size, and a fourth column any imaginary parts.
  bool is_table(const matvar_t& array) const {
    return array.class_type == MAT_C_SPARSE && Mat_GetVersion(mat_.get()) == MAT_FT_MAT4;
  }

  /// A stretch of a dense array or a table, by columns.
  ArrayCursor dense(matvar_t array, Index start, Index count) const {
    if (is_table(array)) array.class_type = MAT_C_DOUBLE;
    const Index slab = array.compression == MAT_COMPRESSION_NONE ? plain_slab : compressed_slab;
    const ElementType type = element_type(array.class_type);
    const auto bytes = static_cast<std::size_t>(std::min(slab, count) * type.bytes());
    return {
        file_, count,
        [=, this, real = std::string(bytes, '\0'),
         imaginary = std::string(array.isComplex != 0 ? bytes : 0, '\0')](
            Index first, std::span<Complex> out) mutable {
          mat_complex_split_t parts{real.data(), imaginary.empty() ? nullptr : imaginary.data()};
          if (first % slab == 0) {
            check(Mat_VarReadDataLinear(mat_.get(), &array, parts.Im ? &parts : parts.Re,
                                        static_cast<int>(start + first), 1,
                                        static_cast<int>(std::min(slab, count - first))));
          }
          convert(type, parts, first % slab, out);
        }};
  }

  const mat_sparse_t& sparse(matvar_t& array) const {
    check(Mat_VarReadDataAll(mat_.get(), &array));
    if (array.data == nullptr) fail();
    return *static_cast<const mat_sparse_t*>(array.data);
  }

 private:
  void add(const std::string& name, matvar_t& array) {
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

  void check(int result) const {
    if (result != 0 || !complaint.empty()) fail();
  }

  [[noreturn]] void fail() const {
    file_.fail(fmt::format("the .mat file is damaged ({})",
                           complaint.empty() ? "unknown cause" : printable(complaint)));
  }

  const InputFile& file_;
  std::unique_ptr<mat_t, int (*)(mat_t*)> mat_{nullptr, Mat_Close};
  std::vector<std::unique_ptr<matvar_t, void (*)(matvar_t*)>> owned_;
  std::map<std::string, matvar_t*> arrays_;
  std::set<std::string> too_large_;
};

/// Opens the file anew for each pass, so that no entries stay in memory.
class MatReader final : public StreamReader {
 public:
  MatReader(const SharedFile& file, Shape shape, MatLayout layout, std::string name)
      : StreamReader(file, std::move(shape)), layout_(std::move(layout)), name_(std::move(name)) {}

  void scan(const EntrySink& sink) const override {
    const Variables variables(file(), layout_);
    matvar_t& array = *variables.arrays().at(name_);
    if (variables.is_table(array)) return scan_table(variables, array, sink);
    if (!is_dense(array)) return scan_sparse(variables.sparse(array), array, sink);
    ArrayCursor values = variables.dense(array, 0, shape().rows * shape().cols);
    for (Index col = 0; col < shape().cols && shape().rows > 0; ++col) {
      for (Index row = 0; row < shape().rows; ++row) {
        put_finite(file(), sink, row, col, values.next());
      }
    }
  }

  void require_content() const override {}  // check_mat_layout has counted the bytes.

 private:
  void scan_table(const Variables& variables, const matvar_t& table, const EntrySink& sink) const {
    const auto height = static_cast<Index>(table.dims[0]);
    const auto column = [&](Index j) { return variables.dense(table, j * height, height - 1); };
    ArrayCursor rows = column(0), cols = column(1), real = column(2), imaginary = column(3);
    for (Index entry = 0; entry < height - 1; ++entry) {
      put_finite(file(), sink, rows.next_whole(1, shape().rows) - 1,
                 cols.next_whole(1, shape().cols) - 1,
                 {real.next().real(), shape().is_complex ? imaginary.next().real() : 0});
    }
  }

  void scan_sparse(const mat_sparse_t& sparse, const matvar_t& array, const EntrySink& sink) const {
    const auto in_memory = [&](ElementType type, mat_complex_split_t parts, Index count) {
      return ArrayCursor(
          file(), parts.Re != nullptr && type.decoder() != nullptr ? count : 0,
          [=](Index first, std::span<Complex> out) { convert(type, parts, first, out); });
    };
    ArrayCursor starts = in_memory({'u', 4}, {sparse.jc}, sparse.njc);
    ArrayCursor rows = in_memory({'u', 4}, {sparse.ir}, sparse.nir);
    ArrayCursor values = in_memory(element_type(array.data_type),
                                   shape().is_complex && sparse.data != nullptr
                                       ? *static_cast<const mat_complex_split_t*>(sparse.data)
                                       : mat_complex_split_t{sparse.data},
                                   sparse.ndata);
    scan_compressed(file(), shape().cols, shape().rows, starts, rows, [&](Index col, Index row) {
      put_finite(file(), sink, row, col, values.next());
    });
  }

  MatLayout layout_;
  std::string name_;
};

class MatFile final : public Container {
 public:
  explicit MatFile(SharedFile file)
      : file_(std::move(file)), layout_(check_mat_layout(*file_)), variables_(*file_, layout_) {}

  std::vector<std::string> names() const override {
    std::vector<std::string> names;
    for (const auto& [name, array] : variables_.arrays()) {
      if (holds_numbers(*array)) names.push_back(name);
    }
    return names;
  }

  std::unique_ptr<Reader> open(const std::string& name, Operand) const override {
    const auto found = variables_.arrays().find(name);
    if (found == variables_.arrays().end() || !holds_numbers(*found->second)) return nullptr;
    const SharedFile part = share(file_->part(name));
    if (variables_.is_too_large(name)) {
      part->fail("the variable is too large for this version of .mat; use save -v7.3");
    }
    return std::make_unique<MatReader>(part, shape_of(*part, *found->second), layout_, name);
  }

 private:
  static bool holds_numbers(const matvar_t& array) {
    return array.rank > 0 && (is_dense(array) || array.class_type == MAT_C_SPARSE);
  }

  Shape shape_of(const InputFile& part, const matvar_t& array) const {
    if (array.rank > 2) {
      part.fail(fmt::format("the array has {} dimensions; a matrix has 2", array.rank));
    }
    const auto rows = static_cast<Index>(array.dims[0]);
    const auto cols = static_cast<Index>(array.rank == 2 ? array.dims[1] : 1);
    if (!variables_.is_table(array)) return {rows, cols, array.isComplex != 0};
    if (rows == 0 || cols < 3 || cols > 4)
      part.fail("the sparse matrix is damaged: it has no size");
    const auto last_in_column = [&](Index j) {
      return variables_.dense(array, (j + 1) * rows - 1, 1).next_whole(0, max_whole_number);
    };
    return {last_in_column(0), last_in_column(1), cols == 4};
  }

  SharedFile file_;
  MatLayout layout_;
  Variables variables_;
};

}  // namespace

std::unique_ptr<Container> open_old_mat(const SharedFile& file) {
  return std::make_unique<MatFile>(file);
}

}  // namespace hotlu::formats
