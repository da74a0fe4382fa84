#include "apps/formats/hdf5_readers.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <type_traits>

#include "apps/formats/hdf5_attributes.hpp"
#include "apps/formats/sparse.hpp"
#include "apps/formats/words.hpp"

namespace hotlu::formats::hdf5 {
namespace {

/// Which way a data set is taken.
struct Direction {
  Order order = Order::rows;
  std::string reason;
  bool is_assumed = false;
  std::string warning;
};

/// The file decides if it can, and then the user. A writer's habits are only a reason to warn,
/// since other programs may leave the same bytes.
Direction direction_of(const DataSet& set, std::optional<Writer> writer, Operand operand) {
  if (writer) return {writer->order, fmt::format("as {} writes it", writer->name)};
  if (operand.given.order) return {*operand.given.order, "as --order says"};
  const auto [rows, cols] = set.size();
  if (has_attribute(set.id(), rhdf5_mark)) {
    return {Order::columns, "as R's rhdf5 writes it", false,
            "the data set was read by columns, as R's rhdf5 writes it; give --order columns to "
            "confirm that, or --order rows if it was written with native=TRUE"};
  }
  Direction assumed{Order::rows, "which is assumed; see --order", true};
  constexpr std::string_view remedy = "give --order columns if so, and --order rows if not";
  if (set.can_grow_both_ways()) {
    assumed.warning = fmt::format(
        "the data set was read by rows, but has no limit to its size, as from R's hdf5r, which "
        "writes by columns; {}",
        remedy);
  } else if (operand.a != nullptr && operand.a->shape().order_is_assumed && rows == 1 && cols > 1) {
    assumed.warning = fmt::format(
        "it is stored as one row, so {} too may have been written by columns, as by MATLAB's "
        "h5write, R, Julia or Fortran, but was read by rows; {}",
        operand.a->file().name(), remedy);
  }
  return assumed;
}

Shape shape_of(const DataSet& set, const Direction& direction) {
  const bool by_columns = set.is_matrix() && direction.order == Order::columns;
  const auto turned = [&](const Extent& extent) {
    return std::pair(static_cast<Index>(extent[by_columns ? 1 : 0]),
                     static_cast<Index>(extent[by_columns ? 0 : 1]));
  };
  const auto [rows, cols] = turned(set.size());
  Shape shape{rows, cols, set.is_complex(), true};
  shape.orientation = "as one column, since it has one dimension";
  if (set.is_matrix()) {
    shape.orientation = fmt::format("by {}, {}", by_columns ? "columns" : "rows", direction.reason);
    shape.is_vector = false;
    shape.order_is_assumed = direction.is_assumed;
    if (direction.is_assumed) shape.note = "if it was written by columns, give --order columns";
    if (!direction.warning.empty() && std::max(rows, cols) > 1)
      shape.warnings = {direction.warning};
  }
  if (set.packed_chunk()) {
    // Ranks read by tile columns. Chunks much wider than those would be unpacked again for each.
    constexpr Index usual_tile = 256;
    const auto [height, width] = turned(*set.packed_chunk());
    shape.chunks = {height, width,
                    width <= 2 * usual_tile ||
                        set.caches(static_cast<double>(rows) * static_cast<double>(width))};
  }
  return shape;
}

class DenseReader final : public BlockReader {
 public:
  DenseReader(const SharedFile& file, Shape shape, DataSet set, Encoding encoding, Order order)
      : BlockReader(file, std::move(shape)),
        set_(std::move(set)),
        encoding_(std::move(encoding)),
        by_columns_(set_.is_matrix() && order == Order::columns) {}

  void fill(Index row, Index col, Block<double> block) const override { read(row, col, block); }
  void fill(Index row, Index col, Block<Complex> block) const override { read(row, col, block); }

 private:
  Extent extent(Index i, Index j) const {
    return {static_cast<hsize_t>(by_columns_ ? j : i), static_cast<hsize_t>(by_columns_ ? i : j)};
  }

  template <class T>
  void read(Index row, Index col, Block<T> block) const {
    const std::vector<double> parts = set_.read(extent(row, col), extent(block.rows, block.cols));
    for (Index j = 0; j < block.cols; ++j) {
      for (Index i = 0; i < block.rows; ++i) {
        const auto at =
            static_cast<std::size_t>(by_columns_ ? j * block.rows + i : i * block.cols + j);
        const Complex stored =
            set_.is_complex() ? Complex(parts[2 * at], parts[2 * at + 1]) : parts[at];
        const std::optional<Complex> entry = encoding_.decoded(stored);
        if (!entry) fail_missing(row + i, col + j, stored);
        if (!is_finite(*entry)) fail_not_finite(file(), row + i, col + j);
        if constexpr (std::is_same_v<T, Complex>) {
          block(i, j) = *entry;
        } else {
          block(i, j) = entry->real();
        }
      }
    }
  }

  [[noreturn]] void fail_missing(Index row, Index col, Complex stored) const {
    file().fail(fmt::format(
        "the entry in row {}, column {} is missing: {} stands for no value, as a _FillValue, a "
        "missing_value, R's NA or a number outside the valid range",
        row + 1, col + 1, stored.real()));
  }

  DataSet set_;
  Encoding encoding_;
  bool by_columns_;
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

}  // namespace

std::unique_ptr<Reader> open_dense(const SharedFile& part, hid_t root, const std::string& path,
                                   std::optional<Writer> writer, Operand operand) {
  DataSet set(part, root, path);
  Encoding encoding(*part, set.id());
  const Direction direction = direction_of(set, writer, operand);
  Shape shape = shape_of(set, direction);
  if (!encoding.warning().empty()) shape.warnings.push_back(encoding.warning());
  return std::make_unique<DenseReader>(part, std::move(shape), std::move(set), std::move(encoding),
                                       direction.order);
}

std::unique_ptr<Reader> open_sparse(const SharedFile& part, hid_t group, double height,
                                    SparseNames names) {
  const auto if_there = [&](const char* name) {
    return has_link(group, name) ? std::make_unique<DataSet>(part, group, name) : nullptr;
  };
  SparseMatrix matrix{DataSet(part, group, names.starts), if_there(names.rows), if_there("data")};
  ArrayCursor size(*part, 1, [&](Index, std::span<Complex> out) { out[0] = height; });
  Shape shape{size.next_whole(0, max_whole_number),
              std::max<Index>(static_cast<Index>(matrix.starts.size()[0]) - 1, 0),
              matrix.values && matrix.values->is_complex()};
  shape.orientation = "by columns, as a sparse matrix is stored";
  return std::make_unique<SparseReader>(part, std::move(shape), std::move(matrix));
}

}  // namespace hotlu::formats::hdf5
