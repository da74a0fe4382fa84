hotlu_layer(hotlu_kernels SOURCES blas.cpp swaps.cpp USES PkgConfig::HOTLU_OPENBLAS)
