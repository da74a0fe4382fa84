// What a rank has for as long as it serves in one slot.
#pragma once

#include "ft/schedule/schedule.hpp"

namespace hotlu::ft {

struct SlotMember {
  SlotMember(GridCoords place, Step first_panel, Algorithm& runs,
             Sender<PanelLogMessage> send_panels, Sender<SlotMessage> send_in_slot)
      : coords(place),
        tiles(runs.tiles()),
        log(place, first_panel, runs, std::move(send_panels)),
        schedule(place, runs, log, std::move(send_in_slot)) {}

  GridCoords coords;
  codelets::Tiles& tiles;
  PanelLog log;
  Schedule schedule;
};

}  // namespace hotlu::ft
