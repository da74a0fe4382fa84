// What a rank has for as long as it serves in one slot.
#pragma once

#include "ft/schedule/schedule.hpp"

namespace hotlu::ft {

struct SlotState {
  SlotState(GridCoords place, Step first_panel, Algorithm& algorithm,
            Sender<PanelLogMessage> send_panels, Sender<SlotMessage> send_in_slot)
      : coords(place),
        log(place, first_panel, algorithm, std::move(send_panels)),
        schedule(place, algorithm, log, std::move(send_in_slot)) {}

  GridCoords coords;
  PanelLog log;
  Schedule schedule;
};

}  // namespace hotlu::ft
