// What MatrixFile asks of each format.
#pragma once

#include <memory>
#include <string>
#include <utility>

#include "apps/formats/input_file.hpp"
#include "hotlu/types.hpp"

namespace hotlu::formats {

/// What a file shows about the commas of whoever saved it.
enum class Commas { unknown, separate_cells, mark_decimals };

struct Shape {
  Index rows = 0;
  Index cols = 0;
  bool is_complex = false;
  /// How the shape was arrived at, if that may surprise. Added to a message that it does not fit.
  std::string note;
  /// If set, the file might as well hold one column, and this is the message that says so.
  std::string doubt;
  Commas commas = Commas::unknown;
};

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

class Reader {
 public:
  Reader(SharedFile file, Shape shape) : file_(std::move(file)), shape_(std::move(shape)) {}
  virtual ~Reader() = default;

  const InputFile& file() const { return *file_; }
  const Shape& shape() const { return shape_; }

 private:
  SharedFile file_;
  Shape shape_;
};

/// A format that must be read from end to end.
class StreamReader : public Reader {
 public:
  using Reader::Reader;
  virtual void scan(const EntrySink& sink) const = 0;
};

/// A format in which any block can be read on its own.
class BlockReader : public Reader {
 public:
  using Reader::Reader;
  virtual void fill(Index row, Index col, Block<double> block) const = 0;
  virtual void fill(Index row, Index col, Block<Complex> block) const = 0;
};

/// These two return null if the file is in another format.
std::unique_ptr<Reader> open_npy(const SharedFile& file);
std::unique_ptr<Reader> open_matrix_market(const SharedFile& file);
/// Dense text has no mark of its own, so it is tried last. `likely` decides where the file
/// itself cannot.
std::unique_ptr<Reader> open_dense_text(const SharedFile& file, Commas likely);

}  // namespace hotlu::formats
