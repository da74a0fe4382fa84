hotlu_test(runtime_test SOURCES placement_test.cpp tiling_test.cpp USES hotlu PkgConfig::HOTLU_HWLOC)
