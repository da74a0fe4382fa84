hotlu_library(hotlu_timed_simulator SOURCES modelled_lu.cpp timed_job.cpp workers.cpp USES hotlu)

add_executable(simulate_timed simulate_timed.cpp)
hotlu_configure(simulate_timed)
set_target_properties(simulate_timed PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(simulate_timed PRIVATE -O0)
target_link_libraries(simulate_timed PRIVATE hotlu_timed_simulator)

hotlu_test(timed_test SOURCES timed_test.cpp USES hotlu_timed_simulator)
