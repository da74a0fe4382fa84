// A piece is its blocks, each by columns, and then the digest of each block. So a rank of another
// grid reads and checks only the blocks that it needs.
#include "ft/checkpoint/pieces.hpp"

#include <cstring>
#include <system_error>

#include "ft/matrix/block_cyclic.hpp"
#include "ft/matrix/dense.hpp"

namespace hotlu::ft {
namespace {

using kernels::View;
using runtime::Digest;

template <class T>
std::span<std::byte> bytes_of(View<T> packed) {
  return std::as_writable_bytes(std::span(packed.data, packed.column(packed.cols)));
}

/// The imaginary parts of a real matrix's factors are zero.
template <class T, class Stored>
T converted(Stored entry) {
  if constexpr (kernels::is_real<T>) {
    return std::real(entry);
  } else {
    return entry;
  }
}

}  // namespace

void PieceWriter::write(Piece& piece, const codelets::AnyView& entries) {
  piece.offset = size_;
  std::vector<Digest> digests;
  const auto write_blocks = [&]<class AnyView>(AnyView all) {
    if constexpr (!std::is_same_v<AnyView, std::monostate>) {
      for (Index first = 0; first < all.rows; first += piece.block_rows) {
        const auto height = static_cast<std::size_t>(std::min(piece.block_rows, all.rows - first));
        const std::size_t column = height * sizeof(*all.data);
        const std::span block = make_room(column * static_cast<std::size_t>(all.cols));
        for (std::size_t done = 0; const Index j : first_n<Index>(all.cols))
          std::memcpy(&block[column * done++], all.column(j) + first, column);
        digests.push_back(runtime::digest(block));
      }
    }
  };
  std::visit(write_blocks, entries);
  const std::span table = std::as_bytes(std::span(digests));
  std::ranges::copy(table, make_room(table.size()).begin());
  piece.digest = runtime::digest(table);
}

std::span<std::byte> PieceWriter::make_room(std::size_t bytes) {
  constexpr std::size_t kWorthAWrite = 512 << 10;
  if (buffered_ >= kWorthAWrite) flush();
  buffer_.resize(std::max(buffer_.size(), buffered_ + bytes));
  size_ += static_cast<Index>(bytes);
  return std::span(buffer_).subspan(std::exchange(buffered_, buffered_ + bytes), bytes);
}

void PieceWriter::flush() { file_->append(std::span(buffer_).first(std::exchange(buffered_, 0))); }

Index PieceWriter::finish() {
  flush();
  file_->sync();
  return size_;
}

template <class T>
template <class Stored, class IsWanted, class Take>
void PieceReader<T>::read_blocks(const Piece& piece, const IsWanted& is_wanted, const Take& take) {
  const std::string path = Chain(disk_, folder_.path).path_of(piece.file);
  const BlockCyclicAxis axis{folder_.saved.rows, piece.block_rows, piece.process_rows, 0};
  const Index left_out =
      piece.block_rows * ceil_div(piece.first_block - piece.row.value, piece.process_rows);
  const Index height = std::max(axis.count(piece.row.value) - left_out, Index{0});
  const Index row_bytes = piece.cols.size() * Index{sizeof(Stored)};
  std::unique_ptr<Disk::Input> file;
  const auto read = [&](Index row, std::span<std::byte> bytes, Digest expected) {
    if (!file->read(piece.offset + row * row_bytes, bytes))
      throw Error(Status::bad_input, path + " is cut short");
    if (runtime::digest(bytes) != expected) throw Error(Status::bad_input, path + " is damaged");
  };

  std::vector<Digest> digests(static_cast<std::size_t>(ceil_div(height, piece.block_rows)));
  Packed<Stored> memory;
  try {
    for (Index local = 0; local < height; local += piece.block_rows) {
      const Index first = axis.to_global(piece.row.value, left_out + local);
      const Index count = std::min(piece.block_rows, height - local);
      if (!is_wanted(Range{first, first + count})) continue;
      if (!file) {
        file = disk_.open(path);
        read(height, std::as_writable_bytes(std::span(digests)), piece.digest);
        memory = {count, piece.cols.size()};
      }
      const View<Stored> block = kernels::packed(memory.view.data, count, piece.cols.size());
      read(local, bytes_of(block), digests.begin()[local / piece.block_rows]);
      take(first, block);
    }
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::no_such_file_or_directory)
      throw Error(Status::bad_input, path + " is missing");
    throw Error(Status::refused, std::string("cannot read ") + error.what());
  }
}

template <class T>
void PieceReader<T>::read(const Tiling& rows, Row p, Index col, View<T> to,
                          std::optional<double> weight, Index left_out) {
  // Calls visit(first row, count) for each run of `all` that lies in one of this rank's blocks.
  const auto for_each_own_run = [&](Range<Index> all, const auto& visit) {
    for (Index row = all.first, count = 0; row < all.last; row += count) {
      count = std::min(all.last - row, rows.nb - row % rows.nb);
      if (rows.owner(row) == p && rows.to_local(row) >= left_out &&
          rows.to_local(row) + count <= to.rows)
        visit(row, count);
    }
  };
  const auto is_wanted = [&](Range<Index> block) {
    bool has_run = false;
    for_each_own_run(block, [&](Index, Index) { has_run = true; });
    return has_run;
  };

  using Other = std::conditional_t<kernels::is_real<T>, std::complex<T>, kernels::Real<T>>;
  const ScalarType scalar = folder_.saved.scalar;
  Index entries = 0;
  for (const Piece& piece : folder_.saved.pieces) {
    const Range cols{std::max(piece.cols.first, col), std::min(piece.cols.last, col + to.cols)};
    if (cols.size() <= 0) continue;
    const auto take = [&]<class Stored>(Index first, View<Stored> block) {
      for_each_own_run({first, first + block.rows}, [&](Index row, Index count) {
        entries += count * cols.size();
        for (const Index j : cols) {
          const Stored* const from = &block(row - first, j - piece.cols.first);
          T* const place = &to(rows.to_local(row), j - col);
          if (!weight) std::transform(from, from + count, place, converted<T, Stored>);
          for (Index i = 0; weight && i < count; ++i)
            place[i] += static_cast<kernels::Real<T>>(*weight) * converted<T>(from[i]);
        }
      });
    };
    if (scalar == kScalarType<T>) read_blocks<T>(piece, is_wanted, take);
    if (scalar == kScalarType<Other>) read_blocks<Other>(piece, is_wanted, take);
  }
  if (entries != (to.rows - left_out) * to.cols)
    throw Error(Status::bad_input, "the pieces in " + folder_.path + " do not make up the matrix");
}

#define INSTANTIATE(T) template class PieceReader<T>;
HOTLU_FOR_EACH_SCALAR(INSTANTIATE)

}  // namespace hotlu::ft
