hotlu_library(hotlu_tuning SOURCES curve.cpp search.cpp tuning_file.cpp
              USES hotlu_formats hotlu_launcher nlohmann_json::nlohmann_json)
# Optimizing nlohmann/json takes far longer than reading a tuning file.
set_source_files_properties(tuning_file.cpp PROPERTIES COMPILE_OPTIONS -O0)
