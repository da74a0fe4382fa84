hotlu_layer(hotlu_checkpoint USES hotlu_matrix
            SOURCES chain.cpp folder.cpp identity.cpp pieces.cpp record.cpp saving.cpp)
target_link_libraries(hotlu_checkpoint PRIVATE nlohmann_json::nlohmann_json)
# Optimizing nlohmann/json fully takes far longer than it saves.
set_source_files_properties(record.cpp PROPERTIES COMPILE_OPTIONS -O1)
