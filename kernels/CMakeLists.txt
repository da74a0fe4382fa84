hotlu_layer(hotlu_kernels
            SOURCES blas.cpp blas_threads.cpp checked.cpp compensated.cpp digest.cpp digest_avx2.cpp
                    galois.cpp panel.cpp pulse.cpp sums.cpp swaps.cpp unit_lower.cpp
            USES PkgConfig::HOTLU_OPENBLAS)
set_source_files_properties(compensated.cpp PROPERTIES
                            COMPILE_OPTIONS "-fopenmp-simd;-ffp-contract=off")
set_source_files_properties(sums.cpp PROPERTIES COMPILE_OPTIONS -fopenmp-simd)
target_include_directories(hotlu_kernels SYSTEM PRIVATE ${HOTLU_XXHASH_INCLUDE_DIRS})
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_source_files_properties(digest_avx2.cpp PROPERTIES COMPILE_OPTIONS -mavx2)
endif()
