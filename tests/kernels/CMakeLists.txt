hotlu_test(kernels_test SOURCES kernels_test.cpp substitution_test.cpp USES hotlu)
target_compile_options(kernels_test PRIVATE -fopenmp-simd)
