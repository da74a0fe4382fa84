// What each format gives to MatrixFile: a shape, and a function that reads the entries.
#pragma once

#include <cmath>
#include <variant>

#include "apps/formats/byte_stream.hpp"
#include "apps/formats/conventions.hpp"

namespace hotlu::formats {

/// How the writer of a text file uses commas.
enum class Commas { unknown, separate_cells, mark_decimals };

/// The size of the compressed pieces that a matrix is stored in. Each must be unpacked whole.
struct Chunks {
  Index rows = 0;
  Index cols = 0;
  /// False if reading one tile column after another would unpack each chunk many times.
  bool suit_tiles = true;
};

struct Shape {
  Index rows = 0;
  Index cols = 0;
  bool is_complex = false;
  bool is_vector = false;  ///< The file has only one dimension, which is given here as a column.
  /// How the shape was arrived at, if that may surprise. Shown if the shape does not fit.
  std::string note;
  /// Set if the file might as well hold a B of fewer columns: the message that refuses such a B.
  std::string ambiguity;
  /// Where the same bytes could mean another matrix than the one that is read.
  std::vector<std::string> warnings;
  Commas commas = Commas::unknown;
  bool has_row_labels = false;
  std::string orientation;  ///< Whether an HDF5 data set was read by rows or columns, and why.
  bool order_is_assumed = false;  ///< Neither the HDF5 file nor the user has given the orientation.
  std::optional<Chunks> chunks;

  double entries() const { return static_cast<double>(rows) * static_cast<double>(cols); }
  template <class... Args>
  void warn(fmt::format_string<const Args&...> warning, const Args&... args) {
    warnings.push_back(fmt::format(warning, args...));
  }
};

inline bool is_finite(Complex value) {
  return std::isfinite(value.real()) && std::isfinite(value.imag());
}

/// `row` and `col` count from 0.
[[noreturn]] inline void fail_not_finite(const InputFile& file, Index row, Index col) {
  file.fail("the entry in row {}, column {} is not finite (NaN or infinity)", row + 1, col + 1);
}

/// Gives finite entries to whichever visitor is set, so that no parser needs to be a template.
struct EntrySink {
  const InputFile* file = nullptr;
  const Streamed<double>::Visitor* real = nullptr;
  const Streamed<Complex>::Visitor* complex = nullptr;

  void operator()(Index row, Index col, Complex value) const {
    if (!is_finite(value)) fail_not_finite(*file, row, col);
    real != nullptr ? (*real)(row, col, value.real()) : (*complex)(row, col, value);
  }
};

using AnyBlock = std::variant<Block<double>, Block<Complex>>;

/// A matrix in an open file. Either `scan` or `fill` is set.
struct Reader {
  InputFile file;
  Shape shape;
  /// Reads from end to end.
  std::function<void(const EntrySink& sink)> scan;
  /// Reads any block. Throws if the file is truncated, even for an empty block.
  std::function<void(Index row, Index col, AnyBlock block)> fill;
  bool is_known_complete = false;  ///< Opening the file has shown that `scan` finds all entries.
};

/// The role that a file is opened for. The role decides where the file allows several readings.
struct Operand {
  const Reader* a = nullptr;   ///< The A beside which a B is opened. Null when A is opened.
  bool has_any_shape = false;  ///< The matrix is a factor of a product, not part of a system.
  Conventions given;

  bool fits(Index rows, Index cols) const {
    if (has_any_shape) return rows > 0 && cols > 0;
    if (a == nullptr) return rows == cols && rows > 0;
    return (rows == a->shape.rows && cols > 0) || (rows == 1 && cols == a->shape.rows);
  }
};

[[noreturn]] inline void fail_dimensions(const InputFile& file, Index dimensions) {
  file.fail("the array has {} dimensions; a matrix has 2", dimensions);
}

/// A file that holds several matrices under names.
struct Container {
  /// Lists the parts that may be matrices.
  std::function<std::vector<std::string>()> names;
  /// Empty if there is no such part. Throws if the part is no matrix.
  std::function<std::optional<Reader>(const std::string& name)> open;
};

/// The part called `name`, or if `name` is empty, the only part that fits `operand`. Otherwise
/// throws, with a list of the parts.
Reader choose(const InputFile& file, const Container& container, const std::string& name,
              const Operand& operand);

/// Tells the format from the content. `part` is the NAME of FILE:NAME, or empty. `depth` counts
/// the archives around the file.
Reader open_reader(InputFile file, const std::string& part, const Operand& operand, int depth = 0);

/// Throws, with a remedy, if content that starts with `head` is in a format that hotlu cannot read.
void reject_unsupported_format(const InputFile& file, std::string_view head);

// The formats. An optional result is empty if the file is in another format.
std::optional<Reader> open_npy(const InputFile& file);
std::optional<Reader> open_sparse_npz(const InputFile& file, const std::vector<Member>& members);
std::optional<Reader> open_matrix_market(const InputFile& file);
std::optional<Container> open_octave_text(const InputFile& file);
Reader open_dense_text(const InputFile& file, const Operand& operand);
bool is_old_mat(std::string_view head);  ///< Versions 4 to 7. Version 7.3 is HDF5.
Container open_old_mat(const InputFile& file);
bool is_hdf5(const InputFile& file, std::string_view head);
Container open_hdf5(const InputFile& file, const Operand& operand);

}  // namespace hotlu::formats
