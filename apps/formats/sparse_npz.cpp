// What scipy.sparse.save_npz writes: a zip of .npy arrays, which are read side by side.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/container.hpp"
#include "apps/formats/npy_header.hpp"
#include "apps/formats/sparse.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats {
namespace {

struct Array {
  SharedFile file;
  NpyHeader header;

  /// At most max_whole_number.
  Index count() const {
    double product = 1;
    for (const Index size : header.sizes) {
      product = std::min<double>(product * static_cast<double>(size), max_whole_number);
    }
    return static_cast<Index>(product);
  }

  std::shared_ptr<ByteStream> elements() const {
    auto stream = std::make_shared<ByteStream>(*file);
    stream->read(static_cast<std::size_t>(header.data_offset));
    return stream;
  }

  ArrayCursor in_stored_order() const {
    header.require_numbers(*file);
    return {*file, count(), [this, stream = elements()](Index first, std::span<Complex> out) {
              const Index wanted = std::ssize(out) * header.type.bytes();
              // Asking for more than is left verifies the checksum.
              const Index beyond = first + std::ssize(out) == count() ? 1 : 0;
              const std::string raw = stream->read(static_cast<std::size_t>(wanted + beyond));
              if (std::ssize(raw) != wanted) file->fail("the array is not as long as it declares");
              stream->credit(std::ssize(out));
              header.type.convert(raw.data(), std::ssize(out), out.data());
            }};
  }

  /// In C order. An array in Fortran order, which SciPy seldom writes, is held in memory.
  ArrayCursor values() const {
    if (!header.fortran_order || header.sizes.size() < 2) return in_stored_order();
    std::vector<Complex> all;
    for (ArrayCursor stored = in_stored_order(); std::ssize(all) < stored.count();) {
      all.push_back(stored.next());
    }
    return {*file, count(), [this, all = std::move(all)](Index next, std::span<Complex> out) {
              for (Complex& value : out) value = all[place_in_fortran_order(next++)];
            }};
  }

  std::size_t place_in_fortran_order(Index in_c_order) const {
    Index place = 0;
    for (auto size = header.sizes.rbegin(); size != header.sizes.rend(); ++size) {
      place = place * *size + in_c_order % *size;
      in_c_order /= *size;
    }
    return static_cast<std::size_t>(place);
  }
};

class Arrays {
 public:
  Arrays(SharedFile file, const std::vector<Member>& members) : file_(std::move(file)) {
    for (const Member& member : members) places_[member.name] = member.place;
  }

  bool has(const std::string& name) const { return places_.contains(name + ".npy"); }

  Array operator[](const std::string& name) const {
    if (!has(name)) file_->fail("the sparse matrix lacks its array " + quote(name));
    const SharedFile member = share(file_->part(name, places_.at(name + ".npy")));
    const std::optional<NpyHeader> header = read_npy_header(*member);
    if (!header) member->fail("is not a .npy array");
    return {member, *header};
  }

 private:
  SharedFile file_;
  std::map<std::string, Index> places_;
};

class SparseNpzReader final : public StreamReader {
 public:
  SparseNpzReader(const SharedFile& file, Shape shape, Arrays arrays, std::string format)
      : StreamReader(file, std::move(shape)),
        arrays_(std::move(arrays)),
        format_(std::move(format)) {}

  void scan(const EntrySink& sink) const override {
    const Array data = array("data");
    ArrayCursor values = data.values();
    const Put put = [&](Index row, Index col) {
      put_finite(file(), sink, row, col, values.next());
    };
    if (format_ == "coo") {
      scan_coordinates(data.count(), put);
    } else if (format_ == "dia") {
      scan_diagonals(data.header, values, put);
    } else if (format_ == "bsr") {
      scan_blocks(data.header.sizes, put);
    } else if (format_ == "csr") {
      scan_lines(shape().rows, shape().cols, put);
    } else {
      scan_lines(shape().cols, shape().rows, [&](Index col, Index row) { put(row, col); });
    }
    values.finish();
  }

 private:
  /// Puts the next of the values there.
  using Put = std::function<void(Index row, Index col)>;

  Array array(const std::string& name) const {
    Array found = arrays_[name];
    require_plausible(file(), shape(), found.count());
    return found;
  }

  void scan_lines(Index lines, Index length, const Put& put) const {
    const Array indptr = array("indptr"), indices = array("indices");
    ArrayCursor starts = indptr.values(), places = indices.values();
    scan_compressed(file(), lines, length, starts, places, put);
    places.finish();
  }

  void scan_blocks(const std::vector<Index>& sizes, const Put& put) const {
    if (sizes.size() != 3 || sizes[1] == 0 || sizes[2] == 0 || shape().rows % sizes[1] != 0 ||
        shape().cols % sizes[2] != 0) {
      file().fail("the sparse matrix is damaged: its blocks do not tile it");
    }
    const Index height = sizes[1], width = sizes[2];
    scan_lines(shape().rows / height, shape().cols / width, [&](Index block_row, Index block_col) {
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < width; ++j) put(block_row * height + i, block_col * width + j);
      }
    });
  }

  /// Newer SciPy has one array, with a row of indices for each dimension.
  void scan_coordinates(Index count, const Put& put) const {
    const bool are_joined = arrays_.has("coords");
    const Array row = array(are_joined ? "coords" : "row"), col = are_joined ? row : array("col");
    const bool is_vector = are_joined && shape().rows == 1 && row.count() == count;
    const Index before_cols = are_joined && !is_vector ? count : 0;
    if (row.count() != before_cols + count || col.count() != before_cols + count) {
      file().fail("the sparse matrix is damaged: its arrays differ in length");
    }
    ArrayCursor rows = row.values(), cols = col.values();
    for (Index entry = 0; entry < before_cols; ++entry) cols.next();
    for (Index entry = 0; entry < count; ++entry) {
      put(is_vector ? 0 : rows.next_whole(0, shape().rows - 1),
          cols.next_whole(0, shape().cols - 1));
    }
  }

  /// A row of the data is a diagonal, by columns. What lies outside the matrix is padding.
  void scan_diagonals(const NpyHeader& data, ArrayCursor& values, const Put& put) const {
    const Array offsets = array("offsets");
    if (data.sizes.size() != 2 || data.rows() != offsets.count()) {
      file().fail("the sparse matrix is damaged: its diagonals and offsets differ in number");
    }
    ArrayCursor shifts = offsets.values();
    for (Index diagonal = 0; diagonal < data.rows(); ++diagonal) {
      const Index shift = shifts.next_whole(-max_whole_number, max_whole_number);
      for (Index col = 0; col < data.cols(); ++col) {
        if (col >= shift && col - shift < shape().rows && col < shape().cols) {
          put(col - shift, col);
        } else {
          values.next();
        }
      }
    }
  }

  Arrays arrays_;
  std::string format_;
};

}  // namespace

std::unique_ptr<Reader> open_sparse_npz(const SharedFile& file,
                                        const std::vector<Member>& members) {
  const Arrays arrays(file, members);
  if (!arrays.has("format") || !arrays.has("shape") || !arrays.has("data")) return nullptr;
  std::string format = arrays["format"].elements()->read(64);
  std::erase(format, '\0');  // It may be UTF-32.
  constexpr std::array known = {"csr", "csc", "coo", "dia", "bsr"};
  if (std::ranges::count(known, format) == 0) {
    file->fail(fmt::format("the sparse format {} is not supported", quote(format)));
  }

  const Array sizes = arrays["shape"];
  if (sizes.count() != 1 && sizes.count() != 2) {
    file->fail(fmt::format("the array has {} dimensions; a matrix has 2", sizes.count()));
  }
  ArrayCursor size = sizes.values();
  // SciPy stores a vector as one row.
  const Index rows = sizes.count() == 2 ? size.next_whole(0, max_whole_number) : 1;
  const Shape shape{rows, size.next_whole(0, max_whole_number),
                    arrays["data"].header.type.parts == 2};
  return std::make_unique<SparseNpzReader>(file, shape, arrays, format);
}

}  // namespace hotlu::formats
