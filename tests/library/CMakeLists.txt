hotlu_test(library_test LABEL job USES hotlu hotlu_test_support
           SOURCES accuracy_test.cpp block_cyclic_test.cpp capi_test.cpp examples_test.cpp
                   job_state_test.cpp precision_test.cpp protected_test.cpp ranks.cpp sides_test.cpp
                   solver_test.cpp)
add_dependencies(library_test hotlu_cli pdgesv_port ridge scattering)

add_test(NAME Examples.OfEachReleaseBuildAndRunUnchanged
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install_check released ${PROJECT_BINARY_DIR}
                 $<$<TARGET_EXISTS:beside_pdgesv>:fortran>)
set_tests_properties(Examples.OfEachReleaseBuildAndRunUnchanged PROPERTIES LABELS job TIMEOUT 600)
