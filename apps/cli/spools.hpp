// The copies of inputs that can be read only once.
#pragma once

#include <string>
#include <vector>

#include "apps/cli/request.hpp"
#include "apps/formats/input_copies.hpp"

namespace hotlu::cli {

bool needs_copy(const Input& input);

class Spools {
 public:
  /// `input`, or a copy of it that lasts as long as this object. Other hosts cannot see this
  /// one's temporary folder, so a copy that is `for_other_hosts` goes into the working folder.
  /// The NAME of FILE:NAME stays at the end of the path.
  Input readable(const Input& input, bool for_other_hosts);
  std::vector<std::string> paths() const;

 private:
  std::vector<formats::Spool> copies_;
};

}  // namespace hotlu::cli
