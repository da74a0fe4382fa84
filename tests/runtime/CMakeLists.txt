hotlu_test(runtime_test SOURCES buffer_test.cpp placement_test.cpp resources_test.cpp tiling_test.cpp
           USES hotlu hotlu_test_support PkgConfig::HOTLU_HWLOC)
