hotlu_layer(hotlu_kernels
            SOURCES blas.cpp blas_threads.cpp compensated.cpp galois.cpp
                    panel.cpp swaps.cpp unit_lower.cpp
            USES PkgConfig::HOTLU_OPENBLAS)
set_source_files_properties(compensated.cpp PROPERTIES
                            COMPILE_OPTIONS "-fopenmp-simd;-ffp-contract=off")
