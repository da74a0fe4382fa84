hotlu_test(codelets_test SOURCES checks_test.cpp codelets_test.cpp USES hotlu)
hotlu_test(wrong_calls_test
           SOURCES wrong_calls_test.cpp ${PROJECT_SOURCE_DIR}/apps/experiments/wrong_blas.cpp
           USES hotlu PkgConfig::HOTLU_OPENBLAS ${CMAKE_DL_LIBS})
add_test(NAME Checked.WithTheKernelsOfTheBlas COMMAND codelets_test --gtest_filter=Checked*)
add_test(NAME WrongCalls.WithTheKernelsOfTheBlas COMMAND wrong_calls_test)
set_tests_properties(Checked.WithTheKernelsOfTheBlas WrongCalls.WithTheKernelsOfTheBlas
                     PROPERTIES ENVIRONMENT HOTLU_KERNELS=blas TIMEOUT 300)
