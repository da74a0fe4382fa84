hotlu_library(formats_support SOURCES support.cpp USES hotlu_formats)

add_executable(convert_matrix convert.cpp)
hotlu_configure(convert_matrix)
target_link_libraries(convert_matrix PRIVATE formats_support)
set_target_properties(convert_matrix PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
