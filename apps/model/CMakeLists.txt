hotlu_library(hotlu_model
  SOURCES calibration.cpp command.cpp equations.cpp figures.cpp json.cpp planner.cpp request.cpp
          roster.cpp run.cpp simulator.cpp statistics.cpp study.cpp table.cpp
  USES hotlu_formats hotlu_launcher hotlu_plot CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
# Optimizing the templates of CLI11 and of JSON takes far longer than they ever run here.
set_source_files_properties(calibration.cpp command.cpp json.cpp PROPERTIES COMPILE_OPTIONS -O0)
