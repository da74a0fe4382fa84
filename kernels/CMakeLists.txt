hotlu_layer(hotlu_kernels
            SOURCES blas.cpp blas_threads.cpp checked.cpp compensated.cpp determinant.cpp
                    galois.cpp householder.cpp panel.cpp right_upper.cpp sums.cpp swaps.cpp
                    unit_lower.cpp
            USES PkgConfig::HOTLU_OPENBLAS)
target_include_directories(hotlu_kernels SYSTEM PRIVATE ${HOTLU_GF_COMPLETE_INCLUDE_DIR})
set_source_files_properties(compensated.cpp PROPERTIES
                            COMPILE_OPTIONS "-fopenmp-simd;-ffp-contract=off")
set_source_files_properties(householder.cpp sums.cpp PROPERTIES COMPILE_OPTIONS -fopenmp-simd)
