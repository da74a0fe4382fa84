// How a matrix that is at rest gets into a folder, and what its loader needs to get it back.
#pragma once

#include "codelets/tile_columns.hpp"
#include "ft/checkpoint/pieces.hpp"

namespace hotlu::ft {

/// A matrix as it stands at a stop or at its end, with this rank's part of its entries.
struct Snapshot {
  struct Column {
    Range<Index> cols;
    codelets::AnyView entries;
    Step first_tile_row;  ///< The rows above it are not among the entries.
  };

  Manifest manifest;  ///< With no pieces, and no identity.
  Call matrix{-1};
  Tiling rows;  ///< How the rows are dealt out.
  Row row;
  std::vector<Column> columns;
  /// The tiles in which the columns lie. Null on a spare.
  std::shared_ptr<codelets::TileColumns> tiles;
};

struct SaveResult {
  Folder folder;
  std::string error;  ///< Empty unless the save has failed, which leaves the earlier save whole.
  Index bytes = 0;
  bool must_tidy = false;  ///< This rank is to call `tidy`, which no other need wait for.
};

/// Each rank writes its own columns, but no final column that the folder has already. Then the
/// leader adds the record. A disk that fails is no Error. Collective.
SaveResult save(Attempt& attempt, Disk& disk, const Folder& folder, const Snapshot& snapshot);

/// In the place of a save whose work the folder has already. The job that linked its record may
/// have ended before the link was durable. Collective.
SaveResult confirm(Attempt& attempt, Disk& disk, const Folder& folder);

/// Removes what the folder's earlier saves have left.
void tidy(Disk& disk, const Folder& folder);

/// What the loading of a matrix does for the job's folders.
struct Resumption {
  Disk* disk = nullptr;
  const Folder* source = nullptr;  ///< Set if the matrix goes on from what this folder holds.
  /// If set, is given the identity of each operand before any piece is read, and may throw Error.
  std::function<void(const std::string& operand, const std::string& identity)> on_identity;

  bool has_pieces() const { return source != nullptr && source->saved.step > Step(0); }
};

}  // namespace hotlu::ft
