// The entries of a saved matrix, on their way to a file and back.
#pragma once

#include "codelets/tiles.hpp"
#include "ft/checkpoint/folder.hpp"

namespace hotlu::ft {

/// Appends pieces to a new file. Throws std::system_error.
class PieceWriter {
 public:
  PieceWriter(Disk& disk, const std::string& path) : file_(disk.create(path)) {}

  /// Fills in the piece's offset and digest. `entries` has all the rows of the piece's blocks.
  void write(Piece& piece, const codelets::AnyView& entries);
  /// Makes the file durable, and returns its size.
  Index finish();

 private:
  std::span<std::byte> make_room(std::size_t bytes);
  void flush();

  std::unique_ptr<Disk::Output> file_;
  std::vector<std::byte> buffer_;
  std::size_t buffered_ = 0;
  Index size_ = 0;
};

/// Reads any part of the matrix that a folder holds, and checks each block that it reads. A real
/// matrix may be read as a complex one, and the reverse. Throws Error, which names the file.
template <class T>
class PieceReader {
 public:
  PieceReader(Disk& disk, const Folder& folder) : disk_(disk), folder_(folder) {}

  /// Reads into `to` the columns from `col` on, in the rows that `rows` deals to process row p.
  /// With a `weight`, that multiple of them is added to `to`. The first `left_out` rows of `to`
  /// were not saved, and are not touched.
  void read(const Tiling& rows, Row p, Index col, kernels::View<T> to,
            std::optional<double> weight = {}, Index left_out = 0);

 private:
  /// Calls take(first row, block) for the blocks for whose rows `is_wanted` holds.
  template <class Stored, class IsWanted, class Take>
  void read_blocks(const Piece& piece, const IsWanted& is_wanted, const Take& take);

  Disk& disk_;
  const Folder& folder_;
};

}  // namespace hotlu::ft
