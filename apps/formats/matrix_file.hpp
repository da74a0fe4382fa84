// A matrix in a file of any supported format. The content tells the format.
#pragma once

#include "apps/formats/reader.hpp"

namespace hotlu::formats {

/// A fault in the file is an Error (bad_input) that names the file, the line and the cause. The
/// constructor finds faults in the header; other faults appear as the entries are read.
class MatrixFile {
 public:
  /// Learns the shape in bounded memory: from the header, or for dense text by one pass. `path` is
  /// FILE or FILE:NAME, and FILE must be a regular file (see InputCopies). Messages call the file
  /// `name`, by default `path`. For a B, pass its A as `companion`: A may tell which variable is
  /// meant, whether a table has labels, and whether a row such as 1,5 is one number.
  explicit MatrixFile(const std::string& path, const std::string& name = "",
                      const MatrixFile* companion = nullptr, const Conventions& given = {})
      : MatrixFile(path, name, {companion ? companion->reader_.get() : nullptr, false, given}) {}
  /// Opens a matrix that need not be square, nor fit another. Throws if the matrix is empty.
  static MatrixFile of_any_shape(const std::string& path, const std::string& name = "",
                                 const Conventions& given = {});

  const std::string& name() const { return reader_->file.name(); }
  /// How the shape was arrived at, if that may surprise. For a message that the shape does not fit.
  std::string remarks() const;
  /// Where the file could also mean another matrix. Each warning starts with the file's name.
  std::vector<std::string> warnings() const;
  /// Which way an HDF5 data set was read, such as "by rows". Empty for other formats.
  const std::string& orientation() const { return reader_->shape.orientation; }
  /// A Matrix Market vector and a one-dimensional array are one column.
  Index rows() const { return reader_->shape.rows; }
  Index cols() const { return reader_->shape.cols; }
  bool is_complex() const { return reader_->shape.is_complex; }
  /// Whether the file has one dimension, so that its one column might as well be a row.
  bool is_vector() const { return reader_->shape.is_vector; }

  /// Throws unless the matrix can be the A of AX = B: square and not empty.
  void require_square() const;
  /// The number of right-hand sides for an A of order `n`; one row of `n` values counts as one
  /// column. Throws if the shape does not fit.
  Index right_hand_side_count(Index n) const;

  /// Throws if the file is truncated. Call this before setting memory aside for the matrix.
  void require_content() const;

  /// Whether each rank would unpack nearly all of the file's compressed chunks to get its tiles.
  bool is_wasteful_by_tiles(Grid grid, Index nb) const;
  /// Writes such a matrix as .npy, where each rank can read just its tiles. False if a write fails.
  [[nodiscard]] bool unpack_into(const Descriptor& copy) const;
  /// The same matrix, with its entries taken from the file that unpack_into has written.
  MatrixFile with_entries_from(const std::string& copy) const;

  /// The entries, which are read from the file each time they are asked for. The result may
  /// outlive this object. A real file can be read as complex, and any file in single precision.
  template <class T>
  Matrix<T> matrix() const;
  /// The entries as the n x right_hand_side_count(n) matrix B.
  template <class T>
  Matrix<T> right_hand_sides(Index n) const;

 private:
  MatrixFile(const std::string& path, const std::string& name, const Operand& operand);
  [[noreturn]] void fail_shape(const std::string& cause) const;
  void require_entries() const;
  template <class T>
  Matrix<T> in_double(bool row_as_column) const;

  std::shared_ptr<const Reader> reader_;
  std::shared_ptr<const Reader> entries_;  ///< reader_, or the reader of an unpacked copy.
};

}  // namespace hotlu::formats
