add_executable(launcher_mock mock.cpp)
hotlu_configure(launcher_mock)
set_target_properties(launcher_mock PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(launcher_mock PRIVATE -O0)
target_link_libraries(launcher_mock PRIVATE hotlu_launcher MPI::MPI_CXX)

hotlu_test(launcher_test SOURCES job_output_test.cpp rank_environment_test.cpp layout_test.cpp
           USES hotlu_launcher hotlu_test_support)
hotlu_test(launch_test SOURCES launch_test.cpp USES hotlu_launcher hotlu_test_support LABEL job)
add_dependencies(launch_test hotlu_cli launcher_mock)

add_test(NAME Configure.AnMpiThatCannotWorkIsNamed
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/other_mpi_test ${CMAKE_COMMAND} ${CMAKE_GENERATOR})
