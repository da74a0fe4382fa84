// Files that hold several matrices under names, and the choice of one.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "apps/formats/reader.hpp"
#include "apps/formats/unpack.hpp"

namespace hotlu::formats {

class Container {
 public:
  virtual ~Container() = default;

  /// Those of the parts that may be matrices.
  virtual std::vector<std::string> names() const = 0;
  /// Null if there is no such part. Throws if it is no matrix. The result may outlive this object.
  virtual std::unique_ptr<Reader> open(const std::string& name, Operand operand) const = 0;
};

/// The part called `name`, or if that is empty, the only one that fits `operand`. Otherwise it
/// throws, and lists what there is.
std::unique_ptr<Reader> choose(const InputFile& file, const Container& container,
                               const std::string& name, Operand operand);

/// Whether content that starts with `head` is a .mat file from before version 7.3.
bool is_old_mat(std::string_view head);
std::unique_ptr<Container> open_old_mat(const SharedFile& file);

/// Also true of a .mat file of version 7.3.
bool is_hdf5(const InputFile& file, std::string_view head);
std::unique_ptr<Container> open_hdf5(const SharedFile& file);

/// These two return null if the file is in another format.
std::unique_ptr<Container> open_octave_text(const SharedFile& file);
std::unique_ptr<Reader> open_sparse_npz(const SharedFile& file, const std::vector<Member>& members);

}  // namespace hotlu::formats
