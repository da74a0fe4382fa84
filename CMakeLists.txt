cmake_minimum_required(VERSION 3.25)
project(hotlu VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Distributed dense solver that keeps running when processes die")

include(CMakeDependentOption)
option(HOTLU_BUILD_PROGRAM "Build the hotlu command, and not just the library" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(HOTLU_BUILD_TESTS "Build the tests, examples and tools"
                       ${PROJECT_IS_TOP_LEVEL} HOTLU_BUILD_PROGRAM OFF)
option(HOTLU_WERROR "Treat warnings as errors" OFF)
set(HOTLU_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)
include(cmake/Fortran.cmake)

add_subdirectory(kernels)
add_subdirectory(runtime)
add_subdirectory(codelets)
add_subdirectory(ft)
add_subdirectory(apps)

if(HOTLU_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Install.cmake)
  include(cmake/Package.cmake)
endif()
