// What an algorithm must say for the schedule to run it.
#pragma once

#include "codelets/tiles.hpp"
#include "ft/schedule/exchange.hpp"

namespace hotlu::ft {

/// In step k one slot makes panel k from its tile column, and every slot applies that to the tile
/// columns that it still works on. An update of a coded column must be linear in the columns, so
/// that it keeps the checksums true, and must say in the tiles' history how it is undone.
class Algorithm {
 public:
  virtual ~Algorithm() = default;

  virtual codelets::Tiles& tiles() = 0;
  /// Returns this process row's part of the panel.
  virtual Routine make_panel(Exchange& slot, Step k) = 0;
  /// Puts a part together and prepares it for its updates, on each rank that gets it.
  virtual std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                            const Buffers& segments) const = 0;
  /// Returns no buffer, but the end of its last task.
  virtual Routine update(Exchange& slot, codelets::Update update) = 0;
  /// Follows the update of a checksum by a panel of its own group, which stays in the matrix and
  /// must be coded too. With fixed panels there is no such update.
  virtual codelets::Completion encode_panel(const codelets::Panel& /*panel*/, double /*weight*/) {
    return {};
  }
};

}  // namespace hotlu::ft
