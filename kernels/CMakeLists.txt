hotlu_layer(hotlu_kernels SOURCES blas.cpp swaps.cpp unit_lower.cpp USES PkgConfig::HOTLU_OPENBLAS)
