hotlu_library(formats_support SOURCES support.cpp USES hotlu_formats)

foreach(tool convert_matrix load_benchmark)
  add_executable(${tool} ${tool}.cpp)
  hotlu_configure(${tool})
  target_link_libraries(${tool} PRIVATE formats_support)
  set_target_properties(${tool} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
endforeach()
set_target_properties(load_benchmark PROPERTIES EXCLUDE_FROM_ALL ON)

hotlu_test(formats_test
           SOURCES hpl_dat_test.cpp matrix_test.cpp octave_test.cpp output_test.cpp labels_test.cpp
                   doubts_test.cpp rounding_test.cpp text_test.cpp
           USES formats_support)

# Debian's SciPy is installed for the system's Python, which need not be first in PATH.
find_program(HOTLU_SCIPY_PYTHON python3 HINTS /usr/bin)
if(HOTLU_SCIPY_PYTHON)
  add_dependencies(unit_tests convert_matrix)
  foreach(files Generated Public)
    add_test(NAME SciPy.${files}
             COMMAND ${HOTLU_SCIPY_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/scipy_test.py
                     $<TARGET_FILE:convert_matrix> ${files})
    set_tests_properties(SciPy.${files} PROPERTIES LABELS unit SKIP_RETURN_CODE 77 TIMEOUT 300)
  endforeach()

  function(saved_tests script label)
    foreach(files ${ARGN})
      add_test(NAME Saved.${files}
               COMMAND ${HOTLU_SCIPY_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}
                       $<TARGET_FILE:convert_matrix> $<TARGET_FILE:hotlu_cli> ${files})
      set_tests_properties(Saved.${files} PROPERTIES LABELS ${label} SKIP_RETURN_CODE 77 TIMEOUT 300)
    endforeach()
  endfunction()
  saved_tests(saved_test.py unit Pandas Npz Mat Archives)
  saved_tests(hdf5_test.py unit Hdf5 Order NetCdf Layouts)
  saved_tests(jobs_test.py job Solve)
endif()
