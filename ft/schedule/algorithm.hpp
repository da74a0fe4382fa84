// What an algorithm must say for the schedule to run it.
#pragma once

#include "codelets/tiles.hpp"
#include "ft/schedule/exchange.hpp"

namespace hotlu::ft {

/// In step k one slot (process column) makes panel k from its tile column, and every slot applies
/// the panel to its unfinished tile columns. An update of a coded column must be linear in the
/// columns, to keep the checksums true, and must record in the tiles' history how it is undone.
class Algorithm {
 public:
  virtual ~Algorithm() = default;

  virtual codelets::Tiles& tiles() = 0;
  /// Returns this process row's part of the panel.
  virtual Routine make_panel(Exchange& slot, Step k) = 0;
  /// Joins the segments of a part and prepares it for the updates. Every rank in a slot calls this.
  virtual std::shared_ptr<const codelets::Panel> read_panel(Step k,
                                                            const Buffers& segments) const = 0;
  /// Returns no buffer, but the Completion of the update's last task.
  virtual Routine update(Exchange& slot, codelets::Update update) = 0;
  /// Adds `weight` times a finished panel to the panel code of its group's checksum, after that
  /// checksum's update. Only a factorization, whose panels stay in the matrix, needs this.
  virtual codelets::Completion encode_panel(const codelets::Panel& /*panel*/, double /*weight*/) {
    return {};
  }
};

}  // namespace hotlu::ft
