hotlu_library(hotlu_trace SOURCES merge.cpp timeline.cpp timeline_svg.cpp
              USES hotlu_formats hotlu_plot fmt::fmt nlohmann_json::nlohmann_json)
# Optimizing nlohmann/json fully takes far longer than it saves.
set_source_files_properties(merge.cpp timeline.cpp PROPERTIES COMPILE_OPTIONS -O1)
