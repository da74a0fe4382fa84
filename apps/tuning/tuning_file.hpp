// The file in which `hotlu tune` remembers what it found.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hotlu/types.hpp"

namespace hotlu::tuning {

/// The machine, layout and kind of problem for which a tuned setting is valid.
struct Platform {
  std::string cpu;
  int rows = 1;  ///< P
  int cols = 1;  ///< Q
  int checksums = 0;
  int workers = 0;  ///< Per rank, or 0 if the ranks share out the cores.
  std::string precision = "double";
  std::string method = "lu";
  Index aspect = 1;  ///< See `aspect_of`.

  bool operator==(const Platform&) const = default;
};

/// The power of two nearest to the ratio of a matrix's sides. The taller a matrix, the more of its
/// memory a panel takes, so a tile size does not carry over.
Index aspect_of(Index longer_side, Index shorter_side);

struct Entry {
  Platform platform;
  Index n = 0;
  Index nb = 0;
  int lookahead = 0;
  double gflops = 0;
};

/// HOTLU_TUNING_FILE, else hotlu/tuning.json in the user's cache; empty if there is no home.
std::string tuning_path();

/// Returns no entries if there is no file. Throws Error (bad_input) if the file is damaged or
/// cannot be read, and Error (refused) if a later version of hotlu wrote it.
std::vector<Entry> read_entries(const std::string& path);

/// The platform's entry nearest in size. Tiles tuned on a far smaller matrix are too small, so
/// such entries are passed over.
std::optional<Entry> nearest(const std::vector<Entry>& entries, const Platform& platform, Index n);

/// Makes the file's folder, and throws Error (refused) if `store` would fail.
void prepare_to_store(const std::string& path);

/// Adds the entry atomically, replacing any entry for the same platform and size. A damaged file is
/// kept as `path`.damaged.
void store(const std::string& path, const Entry& entry);

}  // namespace hotlu::tuning
