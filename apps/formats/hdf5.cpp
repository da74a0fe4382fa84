// The matrices in an HDF5 file, also as MATLAB (.mat version 7.3), Octave and Julia lay them out.
#include <fmt/core.h>

#include <algorithm>
#include <type_traits>

#include "apps/formats/container.hpp"
#include "apps/formats/hdf5_data_set.hpp"
#include "apps/formats/sparse.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

using hdf5::checked;
using hdf5::DataSet;
using hdf5::Extent;
using hdf5::Handle;

constexpr std::string_view matlab_mark = "MATLAB 7.3 MAT-file";
constexpr std::size_t max_links = 100'000;

/// A data set as a matrix. Column-major languages store its transpose.
struct DenseMatrix {
  DataSet set;
  bool by_columns = false;

  Index rows(const Extent& extent) const { return static_cast<Index>(extent[by_columns ? 1 : 0]); }
  Index cols(const Extent& extent) const { return static_cast<Index>(extent[by_columns ? 0 : 1]); }
  Shape shape() const { return {rows(set.size()), cols(set.size()), set.is_complex()}; }

  /// Ranks read by tile columns. Chunks much wider than those would be unpacked again for each.
  bool suits_tiles() const {
    constexpr Index usual_tile = 256;
    const Index width = set.packed_chunk() ? cols(*set.packed_chunk()) : 0;
    return width <= 2 * usual_tile ||
           set.caches(static_cast<double>(shape().rows) * static_cast<double>(width));
  }

  template <class T>
  void fill(const InputFile& file, Index row, Index col, Block<T> block) const {
    const auto extent = [&](Index i, Index j) {
      return Extent{static_cast<hsize_t>(by_columns ? j : i),
                    static_cast<hsize_t>(by_columns ? i : j)};
    };
    const std::vector<double> parts = set.read(extent(row, col), extent(block.rows, block.cols));
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) {
        const auto at =
            static_cast<std::size_t>(by_columns ? j * block.rows + i : i * block.cols + j);
        if constexpr (std::is_same_v<T, Complex>) {
          block(i, j) = set.is_complex() ? Complex(parts[2 * at], parts[2 * at + 1]) : parts[at];
        } else {
          block(i, j) = parts[at];
        }
        if (!is_finite(block(i, j))) fail_not_finite(file, row + i, col + j);
      }
    }
  }
};

class HyperslabReader final : public BlockReader {
 public:
  HyperslabReader(const SharedFile& file, DenseMatrix matrix)
      : BlockReader(file, matrix.shape()), matrix_(std::move(matrix)) {}

  void fill(Index row, Index col, Block<double> block) const override {
    matrix_.fill(file(), row, col, block);
  }
  void fill(Index row, Index col, Block<Complex> block) const override {
    matrix_.fill(file(), row, col, block);
  }

 private:
  DenseMatrix matrix_;
};

/// Reads chunk after chunk, a row at a time.
class ChunkReader final : public StreamReader {
 public:
  ChunkReader(const SharedFile& file, DenseMatrix matrix)
      : StreamReader(file, matrix.shape()), matrix_(std::move(matrix)) {}

  void scan(const EntrySink& sink) const override {
    const Extent& chunk = matrix_.set.packed_chunk().value();
    const Index height = matrix_.rows(chunk), width = matrix_.cols(chunk);
    std::vector<Complex> values;
    for (Index top = 0; top < shape().rows; top += height) {
      for (Index left = 0; left < shape().cols; left += width) {
        values.resize(static_cast<std::size_t>(std::min(width, shape().cols - left)));
        for (Index row = top; row < std::min(top + height, shape().rows); ++row) {
          matrix_.fill<Complex>(file(), row, left, {values.data(), 1, std::ssize(values), 1});
          for (Index col = left; const Complex value : values) sink(row, col++, value);
        }
      }
    }
  }

 private:
  DenseMatrix matrix_;
};

ArrayCursor values_of(const InputFile& file, const DataSet* set) {
  if (set == nullptr) return {file, 0, {}};
  return {file, static_cast<Index>(set->size()[0]), [set](Index first, std::span<Complex> out) {
            const std::vector<double> parts =
                set->read({static_cast<hsize_t>(first), 0}, {out.size(), 1});
            for (std::size_t i = 0; i < out.size(); ++i) {
              out[i] = set->is_complex() ? Complex(parts[2 * i], parts[2 * i + 1]) : parts[i];
            }
          }};
}

/// Compressed columns. A matrix of zeros has neither rows nor values.
struct SparseMatrix {
  DataSet starts;
  std::unique_ptr<DataSet> rows, values;
};

class SparseReader final : public StreamReader {
 public:
  SparseReader(const SharedFile& file, Shape shape, SparseMatrix matrix)
      : StreamReader(file, std::move(shape)), matrix_(std::move(matrix)) {}

  void scan(const EntrySink& sink) const override {
    ArrayCursor starts = values_of(file(), &matrix_.starts);
    ArrayCursor rows = values_of(file(), matrix_.rows.get());
    ArrayCursor values = values_of(file(), matrix_.values.get());
    require_plausible(file(), shape(), rows.count());
    scan_compressed(file(), shape().cols, shape().rows, starts, rows, [&](Index col, Index row) {
      put_finite(file(), sink, row, col, values.next());
    });
  }

 private:
  SparseMatrix matrix_;
};

bool has_attribute(hid_t object, const char* name) { return H5Aexists(object, name) > 0; }
bool has_link(hid_t group, const char* name) { return H5Lexists(group, name, H5P_DEFAULT) > 0; }

/// Reads an attribute of one element. False if there is none.
bool read_attribute(hid_t object, const char* name, hid_t type, void* value) {
  const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
  return attribute && H5Sget_simple_extent_npoints(*Handle(H5Aget_space(*attribute))) == 1 &&
         H5Aread(*attribute, type, value) >= 0;
}

/// MATLAB stores text and the handles of objects as integers too.
bool has_numeric_class(hid_t object) {
  std::array<char, 32> text{};
  const Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(*type, text.size());
  if (!read_attribute(object, "MATLAB_class", *type, text.data())) return true;
  const std::string_view name = text.data();
  return name == "double" || name == "single" || name == "logical" || name.starts_with("int") ||
         name.starts_with("uint");
}

Handle open_file(const InputFile& file) {
  const auto held = hdf5::lock();
  const Handle access(H5Pcreate(H5P_FILE_ACCESS));
  // The default driver looks up the file's real path.
  if (!file.is_in_a_directory()) H5Pset_fapl_stdio(*access);
  // Shared file systems often refuse locks, and a change to the file is noticed without them.
  H5Pset_file_locking(*access, false, true);
  // The sieve would read 64 KiB for each row of a tile.
  H5Pset_sieve_buf_size(*access, 0);
  return Handle(checked(file, H5Fopen(file.descriptor_path().c_str(), H5F_ACC_RDONLY, *access)));
}

class Hdf5File final : public Container {
 public:
  explicit Hdf5File(SharedFile file) : file_(std::move(file)), root_(open_file(*file_)) {
    std::string head(32, '\0');
    file_->read(0, head);
    is_matlab_ = head.starts_with(matlab_mark);
    is_julia_ = head.starts_with("HDF5-based Julia") || head.starts_with("Julia data file");
  }

  std::vector<std::string> names() const override {
    const auto held = hdf5::lock();
    std::vector<std::string> paths, names;
    const H5L_iterate_t collect = [](hid_t, const char* path, const H5L_info_t* link, void* all) {
      auto& found = *static_cast<std::vector<std::string>*>(all);
      if (link->type == H5L_TYPE_HARD) found.emplace_back(path);
      return found.size() > max_links ? 1 : 0;
    };
    if (checked(*file_, H5Lvisit(*root_, H5_INDEX_NAME, H5_ITER_INC, collect, &paths)) > 0) {
      file_->fail(fmt::format("it has more objects than the limit of {}", max_links));
    }
    std::string variable;  // The last one found, whose own arrays follow it.
    for (std::string& path : paths) {
      if (is_matlab_ && path.starts_with('#')) continue;  // The contents of cells and objects.
      if (!variable.empty() && path.starts_with(variable)) continue;
      const Handle object(checked(*file_, H5Oopen(*root_, path.c_str(), H5P_DEFAULT)));
      if (kind_of(*object) == Kind::other) continue;
      variable = path + '/';
      names.push_back(name_of(path));
    }
    return names;
  }

  std::unique_ptr<Reader> open(const std::string& name, Operand) const override {
    const auto held = hdf5::lock();
    std::string path = name.substr(std::min(name.find_first_not_of('/'), name.size()));
    if (is_matlab_) std::replace(path.begin(), path.end(), '.', '/');
    const SharedFile part = share(file_->part(name_of(path)));
    const Handle object(H5Oopen(*root_, path.c_str(), H5P_DEFAULT));
    if (!object) return nullptr;
    switch (kind_of(*object)) {
      case Kind::dense: return open_dense(part, *object, path);
      case Kind::octave_dense: return open_dense(part, *object, path + "/value");
      case Kind::matlab_sparse: {
        double rows = -1;
        read_attribute(*object, "MATLAB_sparse", H5T_NATIVE_DOUBLE, &rows);
        const ArrayCursor size(*part, 1, [&](Index, std::span<Complex> out) { out[0] = rows; });
        return open_sparse(part, *object, size, "jc", "ir");
      }
      case Kind::octave_sparse: {
        const Handle group(checked(*part, H5Oopen(*object, "value", H5P_DEFAULT)));
        const DataSet rows(part, *group, "nr");
        return open_sparse(part, *group, values_of(*part, &rows), "cidx", "ridx");
      }
      case Kind::other: break;
    }
    return nullptr;
  }

 private:
  enum class Kind { dense, matlab_sparse, octave_dense, octave_sparse, other };

  static Kind kind_of(hid_t object) {
    if (H5Iget_type(object) == H5I_DATASET) {
      const bool is_numeric = hdf5::memory_type(*Handle(H5Dget_type(object))) &&
                              has_numeric_class(object) && !has_attribute(object, "MATLAB_empty");
      return is_numeric ? Kind::dense : Kind::other;
    }
    if (has_attribute(object, "MATLAB_sparse")) return Kind::matlab_sparse;
    if (!has_attribute(object, "OCTAVE_NEW_FORMAT")) return Kind::other;
    const Handle value(H5Oopen(object, "value", H5P_DEFAULT));
    if (H5Iget_type(*value) == H5I_DATASET) return Kind::octave_dense;
    return has_link(*value, "cidx") ? Kind::octave_sparse : Kind::other;
  }

  std::string name_of(std::string path) const {
    if (is_matlab_) std::replace(path.begin(), path.end(), '/', '.');
    return path;
  }

  std::unique_ptr<Reader> open_dense(const SharedFile& part, hid_t object,
                                     const std::string& path) const {
    const std::string parent = path.substr(0, path.rfind('/') + 1) + '.';
    const bool is_octave =
        H5Aexists_by_name(*root_, parent.c_str(), "OCTAVE_NEW_FORMAT", H5P_DEFAULT) > 0;
    DenseMatrix matrix{DataSet(part, *root_, path), is_matlab_ || is_julia_ || is_octave ||
                                                        has_attribute(object, "MATLAB_class")};
    if (matrix.suits_tiles()) return std::make_unique<HyperslabReader>(part, std::move(matrix));
    return std::make_unique<ChunkReader>(part, std::move(matrix));
  }

  static std::unique_ptr<Reader> open_sparse(const SharedFile& part, hid_t group,
                                             ArrayCursor height, const char* starts,
                                             const char* rows) {
    const auto if_there = [&](const char* name) {
      return has_link(group, name) ? std::make_unique<DataSet>(part, group, name) : nullptr;
    };
    SparseMatrix matrix{DataSet(part, group, starts), if_there(rows), if_there("data")};
    const Shape shape{height.next_whole(0, max_whole_number),
                      std::max<Index>(static_cast<Index>(matrix.starts.size()[0]) - 1, 0),
                      matrix.values && matrix.values->is_complex()};
    return std::make_unique<SparseReader>(part, shape, std::move(matrix));
  }

  SharedFile file_;
  Handle root_;
  bool is_matlab_ = false;
  bool is_julia_ = false;
};

}  // namespace

bool is_hdf5(std::string_view head) {
  // A user block of 512 bytes, or of a power of two above that, may come first.
  for (std::size_t at = 0; at < head.size(); at = std::max<std::size_t>(2 * at, 512)) {
    if (head.substr(at).starts_with("\x89HDF")) return true;
  }
  return head.starts_with(matlab_mark);
}

std::unique_ptr<Container> open_hdf5(const SharedFile& file) {
  return std::make_unique<Hdf5File>(file);
}

}  // namespace hotlu::formats
