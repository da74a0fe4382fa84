// What scipy.sparse.save_npz writes: a zip of .npy arrays, which are read side by side.
#include <map>

#include "apps/formats/npy.hpp"

namespace hotlu::formats {
namespace {

/// The elements in C order. A Fortran-order array, which SciPy seldom writes, is held in memory.
ArrayCursor values_of(const NpyArray& array) {
  ArrayCursor stored = array.elements(
      [file = array.file](Index) { file.fail("the array is not as long as it declares"); });
  if (!array.fortran_order || array.sizes.size() < 2) return stored;
  std::vector<Complex> all;
  while (std::ssize(all) < stored.count()) all.push_back(stored.next());
  return {array.file, stored.count(),
          [sizes = array.sizes, all = std::move(all)](Index next, std::span<Complex> out) {
            for (Complex& value : out) {
              Index in_c_order = next++, in_fortran_order = 0;
              for (auto size = sizes.rbegin(); size != sizes.rend(); in_c_order /= *size++) {
                in_fortran_order = in_fortran_order * *size + in_c_order % *size;
              }
              value = all[static_cast<std::size_t>(in_fortran_order)];
            }
          }};
}

struct SparseNpz {
  /// Gives the next element of the array "data" to the entry (row, col).
  using Put = std::function<void(Index row, Index col)>;

  InputFile file;
  std::map<std::string, Index> members;
  std::string format;
  Shape shape;

  bool has(const std::string& name) const { return members.contains(name + ".npy"); }

  NpyArray open(const std::string& name) const {
    if (!has(name)) file.fail("the sparse matrix lacks its array {}", quote(name));
    const InputFile member = file.part(name, members.at(name + ".npy"));
    if (const std::optional<NpyArray> found = NpyArray::open(member)) return *found;
    member.fail("is not a .npy array");
  }

  NpyArray array(const std::string& name) const {
    NpyArray found = open(name);
    require_plausible(file, shape, found.count());
    return found;
  }

  void operator()(const EntrySink& sink) const {
    const NpyArray data = array("data");
    ArrayCursor values = values_of(data);
    const Put put = [&](Index row, Index col) { sink(row, col, values.next()); };
    if (format == "coo") scan_coordinates(data.count(), put);
    if (format == "dia") scan_diagonals(data, values, put);
    if (format == "bsr") scan_blocks(data.sizes, put);
    if (format == "csc") scan_columns(shape.rows, shape.cols, put);
    if (format == "csr") scan_columns(shape.cols, shape.rows, [&](Index j, Index i) { put(i, j); });
    values.finish();
  }

  /// Compressed rows are the compressed columns of the transpose.
  void scan_columns(Index rows, Index cols, const Put& put) const {
    const NpyArray indptr = array("indptr"), indices = array("indices");
    ArrayCursor starts = values_of(indptr), row_indices = values_of(indices);
    scan_compressed(file, rows, cols, std::move(starts), row_indices, put);
    row_indices.finish();
  }

  void scan_blocks(const std::vector<Index>& sizes, const Put& put) const {
    if (sizes.size() != 3 || sizes[1] == 0 || sizes[2] == 0 || shape.rows % sizes[1] != 0 ||
        shape.cols % sizes[2] != 0) {
      fail_sparse(file, "its blocks do not tile it");
    }
    const Index height = sizes[1], width = sizes[2];
    scan_columns(shape.cols / width, shape.rows / height, [&](Index block_col, Index block_row) {
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < width; ++j) put(block_row * height + i, block_col * width + j);
      }
    });
  }

  /// Newer SciPy joins "row" and "col" into "coords", with a row of indices for each dimension.
  void scan_coordinates(Index count, const Put& put) const {
    const bool are_joined = has("coords");
    const NpyArray row = array(are_joined ? "coords" : "row"),
                   col = are_joined ? row : array("col");
    const bool is_vector = are_joined && shape.rows == 1 && row.count() == count;
    const Index before_cols = are_joined && !is_vector ? count : 0;
    if (row.count() != before_cols + count || col.count() != before_cols + count) {
      fail_sparse(file, "its arrays differ in length");
    }
    ArrayCursor rows = values_of(row), cols = values_of(col);
    for (Index entry = 0; entry < before_cols; ++entry) cols.next();
    for (Index entry = 0; entry < count; ++entry) {
      put(is_vector ? 0 : rows.next_whole(0, shape.rows - 1), cols.next_whole(0, shape.cols - 1));
    }
  }

  /// Each row of `data` is a diagonal, indexed by column. Elements outside the matrix are padding.
  void scan_diagonals(const NpyArray& data, ArrayCursor& values, const Put& put) const {
    const NpyArray offsets = array("offsets");
    if (data.sizes.size() != 2 || data.rows() != offsets.count()) {
      fail_sparse(file, "its diagonals and offsets differ in number");
    }
    ArrayCursor shifts = values_of(offsets);
    for (Index diagonal = 0; diagonal < data.rows(); ++diagonal) {
      const Index shift = shifts.next_whole(-max_whole_number, max_whole_number);
      for (Index col = 0; col < data.cols(); ++col) {
        const bool is_inside = col >= shift && col - shift < shape.rows && col < shape.cols;
        if (is_inside) put(col - shift, col);
        if (!is_inside) values.next();
      }
    }
  }
};

}  // namespace

std::optional<Reader> open_sparse_npz(const InputFile& file, const std::vector<Member>& members) {
  SparseNpz npz{file};
  for (const Member& member : members) npz.members[member.name] = member.index;
  if (!npz.has("format") || !npz.has("shape") || !npz.has("data")) return std::nullopt;
  const NpyArray format = npz.open("format");
  npz.format = ByteStream(format.file).read(format.data_offset + 64).erase(0, format.data_offset);
  std::erase(npz.format, '\0');  // NumPy pads each letter of a Unicode string to four bytes.
  if (!is_one_of(npz.format, {"csr", "csc", "coo", "dia", "bsr"})) {
    file.fail("the sparse format {} is not supported", quote(npz.format));
  }
  const NpyArray sizes = npz.open("shape");
  if (sizes.count() != 1 && sizes.count() != 2) fail_dimensions(file, sizes.count());
  ArrayCursor size = values_of(sizes);
  // SciPy stores a vector as one row.
  const Index rows = sizes.count() == 2 ? size.next_whole(0, max_whole_number) : 1;
  npz.shape = {rows, size.next_whole(0, max_whole_number), npz.open("data").type.parts == 2};
  return Reader{file, npz.shape, npz};
}

}  // namespace hotlu::formats
