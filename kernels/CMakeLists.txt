hotlu_layer(hotlu_kernels
            SOURCES blas.cpp blas_threads.cpp galois.cpp panel.cpp swaps.cpp unit_lower.cpp
            USES PkgConfig::HOTLU_OPENBLAS)
