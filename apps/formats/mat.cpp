// MATLAB's .mat files of versions 4 to 7, by way of matio. Version 7.3 is HDF5. matio trusts the
// sizes in a file and verifies no checksum, so check_layout() checks both first.
#include <matio.h>

#include <array>
#include <climits>
#include <map>
#include <set>

#include "apps/formats/binary_array.hpp"

namespace hotlu::formats {
namespace {

constexpr std::size_t header4_bytes = 20;
constexpr std::size_t header5_bytes = 128;
/// matio holds a record of each array, and recurses into cells and structs.
constexpr Index max_arrays = 1'000'000;
constexpr int max_depth = 64;
constexpr std::string_view truncated = "the .mat file is truncated: it ends within a variable";

/// The reasons why matio would misread a variable without an error.
struct MatVariable {
  /// Holds a logical sparse matrix from Octave, which gives such a matrix a dense class.
  bool has_wrong_class = false;
  /// Is compressed and holds 2 GiB or more. matio counts the bytes in an int.
  bool is_too_large = false;
};

void require(const InputFile& file, bool holds, std::string_view damage) {
  if (!holds) file.fail("the .mat file is damaged: {}", damage);
}

void limit_arrays(const InputFile& file, Index count) {
  if (count > max_arrays)
    file.fail("the .mat file has more arrays than the limit of {}", max_arrays);
}

/// The length of the version 4 variable that `header` starts. Empty if `header` is not valid.
std::optional<double> length4(std::string_view header) {
  if (header.size() < header4_bytes) return std::nullopt;
  constexpr std::array<double, 6> element_bytes = {8, 4, 4, 2, 2, 1};
  for (const bool big_endian : {false, true}) {
    const auto field = [&](std::size_t i) {
      return unsigned_of(header.substr(4 * i, 4), big_endian);
    };
    // The decimal digits of the type tell the byte order, the precision and the kind of matrix.
    const Index type = field(0) - (big_endian ? 1000 : 0), parts = field(3) + 1, name = field(4);
    if (type < 0 || type >= 60 || type % 10 > 2 || parts > 2 || name < 2 || name > 256) continue;
    return header4_bytes + static_cast<double>(name) +
           static_cast<double>(field(1)) * static_cast<double>(field(2) * parts) *
               element_bytes.at(static_cast<std::size_t>(type / 10));
  }
  return std::nullopt;
}

bool is_version5(std::string_view head) {
  using namespace std::string_view_literals;
  return head.size() >= header5_bytes &&
         is_one_of(head.substr(header5_bytes - 4, 4), {"\0\1IM"sv, "\1\0MI"sv});
}

/// From version 5 on, a file is a tree of elements, each with a tag that gives its type and length.
class Version5 {
 public:
  Version5(const InputFile& file, bool big_endian) : file_(file), big_endian_(big_endian) {}

  std::vector<MatVariable> check() {
    for (Index offset = header5_bytes; offset < file_.size();) {
      source_ = stored_bytes(file_, offset);
      const Element variable = next_element();
      if (variable.length > file_.size() - offset - 8) file_.fail(truncated);
      const bool is_compressed = variable.type == MAT_T_COMPRESSED;
      if (is_compressed) {
        source_ = inflated(file_, stored_bytes(file_, offset + 8, variable.length), false);
      }
      const Element array = is_compressed ? next_element() : variable;
      variables_.push_back({.is_too_large = is_compressed && array.length > INT_MAX});
      check_array(array, 0);
      require(file_, !is_compressed || skip(source_, 8) < 8, "more data follows a variable");
      offset += 8 + variable.length;
    }
    return variables_;
  }

 private:
  struct Element {
    Index type = 0;
    Index length = 0;
    bool is_in_tag = false;  ///< Data of up to four bytes may share the eight bytes of the tag.
    std::string start;       ///< The first bytes of the data.
  };

  Index word(std::string_view bytes, std::size_t index) const {
    return unsigned_of(bytes.substr(4 * index, 4), big_endian_);
  }

  /// Reads `count` bytes and returns at most the first 128.
  std::string consume(Index count) {
    std::string start = take(source_, std::min<Index>(count, 128));
    const Index rest = count - std::ssize(start);
    if (rest > 0 && skip(source_, rest) < rest) file_.fail(truncated);
    return start;
  }

  Element next_element() {
    const std::string tag = consume(8);
    const Index first = word(tag, 0);
    if (first >> 16 == 0) return {first, word(tag, 1)};
    require(file_, first >> 16 <= 4, "an element has no valid tag");
    return {first & 0xffff, first >> 16, true, tag.substr(4)};
  }

  void check_array(const Element& array, int depth) {
    require(file_, array.type == MAT_T_MATRIX, "a variable is not an array");
    require(file_, depth <= max_depth, "its cells or structs are nested too deeply");
    limit_arrays(file_, ++arrays_);
    std::vector<Element> parts;  // Flags, sizes, name, and then what the array's class calls for.
    Index children = 0;
    for (Index left = array.length; left > 0;) {
      Element element = next_element();
      left -= 8;
      if (!element.is_in_tag) {
        require(file_, element.length <= left, "an element is longer than its array");
        const Index padding = std::min(left - element.length, -element.length & 7);
        left -= element.length + padding;
        if (element.type == MAT_T_MATRIX) {
          check_array(element, depth + 1);
          consume(padding);
          ++children;
          continue;
        }
        element.start = consume(element.length + padding).substr(0, element.length);
      }
      require(file_, parts.size() < 8, "an array has too many elements");
      parts.push_back(std::move(element));
    }
    if (array.length > 0) check_sizes(parts, static_cast<double>(children));
  }

  void check_sizes(const std::vector<Element>& parts, double children) {
    const auto expect = [&](bool holds) {
      require(file_, holds, "the size of an array does not match its data");
    };
    const auto count = [&](const Element& data) {
      const auto bytes = static_cast<Index>(Mat_SizeOf(static_cast<matio_types>(data.type & 31)));
      expect(data.type <= MAT_T_UINT64 && bytes > 0);
      return data.length / bytes;
    };
    expect(parts.size() >= 3 && parts[0].length == 8);
    const Index flags = word(parts[0].start, 0), kind = flags & 0xff;
    if (kind == MAT_C_OPAQUE) return;  // This class has no sizes.
    // R.matlab gives a vector only one size.
    const Element& sizes = parts[1];
    expect(sizes.length >= (kind == MAT_C_SPARSE ? 8 : 4) && sizes.length <= 128 &&
           parts[2].length <= 4096);
    double entries = 1;
    for (std::size_t i = 0; i < sizes.start.size() / 4; ++i) {
      entries *= static_cast<double>(word(sizes.start, i));
    }
    const std::size_t value_parts = (flags & MAT_F_COMPLEX) != 0 ? 2 : 1;

    if (kind == MAT_C_CELL) {
      expect(entries == children);
    } else if (kind == MAT_C_STRUCT) {
      expect(parts.size() == 5 && parts[3].length == 4 && parts[4].length <= 64 * max_arrays);
      const Index fields = parts[4].length / std::max<Index>(word(parts[3].start, 0), 1);
      expect(entries * static_cast<double>(fields) == children);
    } else if (kind == MAT_C_SPARSE) {
      const Shape shape{word(sizes.start, 0), word(sizes.start, 1)};
      expect(parts.size() == 5 + value_parts && count(parts[4]) == shape.cols + 1);
      expect(parts[3].length == 4 * count(parts[3]) && parts[4].length == 4 * count(parts[4]));
      expect(count(parts[5]) == count(parts.back()));
      require_plausible(file_, shape, std::max(count(parts[3]), count(parts[5])));
    } else if ((flags & MAT_F_LOGICAL) != 0 && parts.size() == 6) {
      variables_.back().has_wrong_class = true;
    } else if (kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64) {
      expect(parts.size() == 3 + value_parts && count(parts[3]) == count(parts.back()) &&
             entries == static_cast<double>(count(parts[3])));
    }
  }

  const InputFile& file_;
  bool big_endian_;
  ByteSource source_;
  Index arrays_ = 0;
  std::vector<MatVariable> variables_;
};

/// The variables in the file's order. Throws if the file is damaged or beyond the limits.
std::vector<MatVariable> check_layout(const InputFile& file) {
  if (const std::string head = take(stored_bytes(file), header5_bytes); !length4(head)) {
    if (!is_version5(head)) file.fail("the .mat file is truncated: it ends within its header");
    return Version5(file, head.back() == 'I').check();
  }
  std::vector<MatVariable> variables;
  for (Index offset = 0; offset < file.size(); limit_arrays(file, std::ssize(variables))) {
    const std::optional<double> length = length4(take(stored_bytes(file, offset), header4_bytes));
    require(file, length.has_value(), "a variable has no valid header");
    if (*length > static_cast<double>(file.size() - offset)) file.fail(truncated);
    offset += static_cast<Index>(*length);
    variables.emplace_back();
  }
  return variables;
}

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
    if (!mat_) fail();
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
        ((is_dense(array) || is_table(array)) && shape.entries() > INT_MAX)) {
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
        if (result != 0 || !complaint.empty()) fail();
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
    if (Mat_VarReadDataAll(mat_.get(), &array) != 0 || !complaint.empty() || !array.data) fail();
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

  [[noreturn]] void fail() const {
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

bool is_old_mat(std::string_view head) {
  const bool is_cut_short = head.size() < header5_bytes && head.starts_with("MATLAB 5.0 MAT-file");
  return is_version5(head) || is_cut_short || length4(head);
}

Container open_old_mat(const InputFile& file) {
  const auto mat = std::make_shared<const MatFile>(file, check_layout(file));
  return {std::bind_front(&MatFile::names, mat), std::bind_front(&MatFile::open, mat)};
}

}  // namespace hotlu::formats
