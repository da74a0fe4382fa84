// A matrix in a file of any supported format, which is told from the content.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "apps/formats/conventions.hpp"
#include "hotlu/detail/descriptor.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

class Reader;
struct Operand;

/// A fault in the file is an Error (bad_input) that names the file, the line and the cause. The
/// constructor finds those of the header; the others appear as the entries are read.
class MatrixFile {
 public:
  /// Learns the shape in bounded memory: from the header, or, as dense text has none, by one pass.
  /// `path` is FILE or FILE:NAME, and FILE must be a regular file (see InputCopies). Messages call
  /// it `name`, by default its path. For a B, pass its A as `companion`: that may tell which
  /// variable is meant, whether a table has labels, and whether a row such as 1,5 is one number.
  explicit MatrixFile(const std::string& path, const std::string& name = "",
                      const MatrixFile* companion = nullptr, const Conventions& given = {});
  /// The same for a matrix that need not be square, nor fit another. Throws if it is empty.
  static MatrixFile of_any_shape(const std::string& path, const std::string& name = "",
                                 const Conventions& given = {});

  const std::string& name() const;
  /// For a message that the shape does not fit: how it was arrived at, if that may surprise.
  std::string remarks() const;
  /// Where the file could also mean another matrix. Each starts with the file's name.
  std::vector<std::string> warnings() const;
  /// Which way an HDF5 data set was taken, such as "by rows". Empty for other formats.
  const std::string& orientation() const;
  /// A Matrix Market vector and a one-dimensional array are one column.
  Index rows() const;
  Index cols() const;
  bool is_complex() const;
  /// Whether that one column might as well be a row.
  bool is_vector() const;

  /// Throws unless this can be the A of AX = B: square and not empty.
  void require_square() const;
  /// The number of right-hand sides that this holds for an A of order `n`; one row of `n` values
  /// counts as one column. Throws if it does not fit.
  Index right_hand_side_count(Index n) const;

  /// Throws if the file is truncated. Call it before memory is set aside for the matrix.
  void require_content() const;

  /// Whether each rank would unpack nearly all of the file's compressed chunks to get its tiles.
  bool is_wasteful_by_tiles(Grid grid, Index nb) const;
  /// Of such a file: writes the entries where each rank can read just its own. False if that fails.
  [[nodiscard]] bool unpack_into(const Descriptor& copy) const;
  /// The same matrix, with its entries taken from the file that unpack_into has written.
  MatrixFile with_entries_from(const std::string& copy) const;

  /// The entries, which are read from the file each time they are asked for. The result may
  /// outlive this object. A real file can be read as complex, and any in single precision.
  template <class T>
  Matrix<T> matrix() const;
  /// The entries as the n x right_hand_side_count(n) matrix B.
  template <class T>
  Matrix<T> right_hand_sides(Index n) const;

 private:
  MatrixFile(const std::string& path, const std::string& name, const Operand& operand);
  void require_entries() const;
  template <class T>
  Matrix<T> in_double() const;

  std::shared_ptr<const Reader> reader_;
  std::shared_ptr<const Reader> entries_;  ///< reader_, or that of an unpacked copy.
};

}  // namespace hotlu::formats
