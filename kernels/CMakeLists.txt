hotlu_layer(hotlu_kernels SOURCES blas.cpp panel.cpp swaps.cpp unit_lower.cpp
            USES PkgConfig::HOTLU_OPENBLAS)
