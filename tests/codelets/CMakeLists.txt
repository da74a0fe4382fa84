hotlu_test(codelets_test SOURCES checks_test.cpp codelets_test.cpp USES hotlu)
add_test(NAME Checked.WithTheKernelsOfTheBlas COMMAND codelets_test --gtest_filter=Checked*)
set_tests_properties(Checked.WithTheKernelsOfTheBlas PROPERTIES ENVIRONMENT HOTLU_KERNELS=blas TIMEOUT 300)
