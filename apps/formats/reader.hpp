// What MatrixFile asks of each format.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "apps/formats/conventions.hpp"
#include "apps/formats/input_file.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

/// What a file shows about the commas of whoever saved it.
enum class Commas { unknown, separate_cells, mark_decimals };

/// The size of the compressed pieces that a matrix is stored in.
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
  bool is_vector = false;  ///< It is given as one column, but the file has only one dimension.
  /// How the shape was arrived at, if that may surprise. Added to a message that it does not fit.
  std::string note;
  /// If set, the file might as well hold a B of fewer columns, and this message says so.
  std::string ambiguity;
  Commas commas = Commas::unknown;
  bool has_row_labels = false;
  /// Where the same bytes could mean another matrix than the one that is read.
  std::vector<std::string> warnings;
  /// Of an HDF5 data set: which way it was taken, and why.
  std::string orientation;
  bool order_is_assumed = false;  ///< Neither the file nor the user has said which way it runs.
  std::optional<Chunks> chunks;

  double entries() const { return static_cast<double>(rows) * static_cast<double>(cols); }
};

inline bool is_finite(Complex value) {
  return std::isfinite(value.real()) && std::isfinite(value.imag());
}

/// `row` and `col` count from 0.
[[noreturn]] inline void fail_not_finite(const InputFile& file, Index row, Index col) {
  file.fail("the entry in row " + std::to_string(row + 1) + ", column " + std::to_string(col + 1) +
            " is not finite (NaN or infinity)");
}

/// Hands entries to a visitor of either scalar type, so that no parser needs to be a template.
class EntrySink {
 public:
  explicit EntrySink(const Streamed<double>::Visitor& visit) : real_(&visit) {}
  explicit EntrySink(const Streamed<Complex>::Visitor& visit) : complex_(&visit) {}

  void operator()(Index row, Index col, Complex value) const {
    if (real_ != nullptr) {
      (*real_)(row, col, value.real());
    } else {
      (*complex_)(row, col, value);
    }
  }

 private:
  const Streamed<double>::Visitor* real_ = nullptr;
  const Streamed<Complex>::Visitor* complex_ = nullptr;
};

using SharedFile = std::shared_ptr<const InputFile>;

inline SharedFile share(InputFile file) {
  return std::make_shared<const InputFile>(std::move(file));
}

class Reader {
 public:
  Reader(SharedFile file, Shape shape) : file_(std::move(file)), shape_(std::move(shape)) {}
  virtual ~Reader() = default;

  const InputFile& file() const { return *file_; }
  const Shape& shape() const { return shape_; }
  /// Throws if the file lacks the bytes that its shape promises. It takes little memory.
  virtual void require_content() const {}

 private:
  SharedFile file_;
  Shape shape_;
};

/// A format that must be read from end to end.
class StreamReader : public Reader {
 public:
  using Reader::Reader;
  virtual void scan(const EntrySink& sink) const = 0;

  /// Only a pass can tell. It is spared where the size of the file vouches for that of the matrix.
  void require_content() const override {
    if (shape().entries() <= static_cast<double>(file().size()) / 2) return;
    const Streamed<double>::Visitor ignore = [](Index, Index, double) {};
    scan(EntrySink(ignore));
  }
};

/// A format in which any block can be read on its own.
class BlockReader : public Reader {
 public:
  using Reader::Reader;
  virtual void fill(Index row, Index col, Block<double> block) const = 0;
  virtual void fill(Index row, Index col, Block<Complex> block) const = 0;
};

/// What a file is opened as. That decides where the file could be read in several ways.
struct Operand {
  /// Null for A itself. For B, it is A.
  const Reader* a = nullptr;
  bool has_any_shape = false;  ///< It goes into a product, and not into a system.
  Conventions given;

  bool fits(Index rows, Index cols) const {
    if (has_any_shape) return rows > 0 && cols > 0;
    if (a == nullptr) return rows == cols && rows > 0;
    const Index n = a->shape().rows;
    return (rows == n && cols > 0) || (rows == 1 && cols == n);
  }
};

/// These two return null if the file is in another format.
std::unique_ptr<Reader> open_npy(const SharedFile& file);
std::unique_ptr<Reader> open_matrix_market(const SharedFile& file);
/// Dense text has no signature, so it is tried last.
std::unique_ptr<Reader> open_dense_text(const SharedFile& file, Operand operand);

/// Tells the format from the content. `part` is the NAME of FILE:NAME, or empty. `depth` counts
/// the archives around the file.
std::unique_ptr<Reader> open_reader(SharedFile file, const std::string& part, Operand operand,
                                    int depth = 0);

}  // namespace hotlu::formats
