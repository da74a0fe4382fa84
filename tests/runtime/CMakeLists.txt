hotlu_test(runtime_test SOURCES buffer_test.cpp placement_test.cpp tiling_test.cpp USES hotlu PkgConfig::HOTLU_HWLOC)
