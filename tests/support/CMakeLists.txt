hotlu_library(hotlu_test_support SOURCES process.cpp records.cpp scratch.cpp
              USES GTest::gtest nlohmann_json::nlohmann_json)
target_compile_definitions(hotlu_test_support PRIVATE HOTLU_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                           HOTLU_BINARY_DIR="${PROJECT_BINARY_DIR}")
target_compile_options(hotlu_test_support PRIVATE -O0)
