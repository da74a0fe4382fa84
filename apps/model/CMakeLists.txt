hotlu_library(hotlu_model
  SOURCES calibration.cpp command.cpp equations.cpp evaluation.cpp figures.cpp json.cpp
          mending.cpp monte_carlo.cpp options.cpp planner.cpp replay.cpp run_state.cpp
          slot_assignment.cpp statistics.cpp table.cpp
  USES hotlu hotlu_formats hotlu_launcher hotlu_plot CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
# Optimizing the templates of CLI11 and of JSON takes far longer than they ever run here.
set_source_files_properties(calibration.cpp command.cpp json.cpp PROPERTIES COMPILE_OPTIONS -O0)
