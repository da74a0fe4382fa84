hotlu_test(library_test LABEL job USES hotlu hotlu_test_support
           SOURCES accuracy_test.cpp block_cyclic_test.cpp capi_test.cpp examples_test.cpp
                   precision_test.cpp protected_test.cpp ranks.cpp sides_test.cpp solver_test.cpp)
add_dependencies(library_test hotlu_cli pdgesv_port ridge scattering)
