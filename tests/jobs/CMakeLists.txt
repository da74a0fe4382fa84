hotlu_test(jobs_test LABEL job
           SOURCES accuracy_test.cpp bad_input_test.cpp every_step_test.cpp failures_test.cpp hard_systems_test.cpp
                   hpl_test.cpp job.cpp
                   starting_test.cpp surroundings_test.cpp systems.cpp tuning_test.cpp
           USES formats_support hotlu_hpl hotlu_test_support hotlu_trace PkgConfig::HOTLU_OPENBLAS)
target_compile_definitions(jobs_test PRIVATE
                           HOTLU_SYSTEM_LIBRARIES="/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}")
add_dependencies(jobs_test hotlu_cli failing_threads)

add_executable(failing_threads failing_threads.cpp)
hotlu_configure(failing_threads)
set_target_properties(failing_threads PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(failing_threads PRIVATE -O0)
target_link_libraries(failing_threads PRIVATE hotlu_hpl hotlu)

find_program(HOTLU_SCIPY_PYTHON python3 HINTS /usr/bin)
function(python_job_tests suite script)
  foreach(tests IN LISTS ARGN)
    add_test(NAME ${suite}.${tests}
             COMMAND ${HOTLU_SCIPY_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}
                     $<TARGET_FILE:hotlu_cli> ${tests})
    set_tests_properties(${suite}.${tests} PROPERTIES LABELS job TIMEOUT 300 SKIP_RETURN_CODE 77)
  endforeach()
endfunction()
python_job_tests(Multiply multiply_test.py Failures Exact Thin Scales Inputs)
python_job_tests(Precision precision_test.py Mixed Public Single)
python_job_tests(Culprits culprits_test.py Flips WrongBlas Unprotected Causes Series)
python_job_tests(SickRanks sick_ranks_test.py Once Always Stuck)
python_job_tests(Notice notice_test.py Leaving Staying)
python_job_tests(Checkpoint checkpoint_test.py FiveGrids Kinds Deaths Refusals)
python_job_tests(Factors factors_test.py Kept Public Format)
python_job_tests(Methods methods_test.py Shapes Hard Kills Refusals Saved)
python_job_tests(Folder folder_test.py Joining Generations Kinds Refusals SlowRanks)
python_job_tests(Hosts folder_hosts_test.py HandedOn Lost)
add_dependencies(job_tests slow_cluster wrong_node)
