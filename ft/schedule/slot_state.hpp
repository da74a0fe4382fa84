#pragma once

#include "ft/schedule/schedule.hpp"

namespace hotlu::ft {

/// What a rank has for as long as it sits in one slot.
struct Station {
  Station(Seat place, Step first_panel, codelets::Tiles& matrix, Post& post)
      : seat(place),
        tiles(matrix),
        log(place, first_panel, matrix, post),
        pipeline(place, matrix, log, post) {}

  Seat seat;
  codelets::Tiles& tiles;
  PanelLog log;
  Pipeline pipeline;
};

}  // namespace hotlu::ft
