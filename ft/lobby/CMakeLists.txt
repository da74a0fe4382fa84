hotlu_layer(hotlu_lobby USES hotlu_checkpoint SOURCES folder_text.cpp job_folder.cpp lobby.cpp)
target_link_libraries(hotlu_lobby PRIVATE nlohmann_json::nlohmann_json)
# Optimizing nlohmann/json fully takes far longer than it saves.
set_source_files_properties(folder_text.cpp PROPERTIES COMPILE_OPTIONS -O1)
