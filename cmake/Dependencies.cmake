find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

# The prefix keeps these apart from the targets and cache entries of a project that includes ours.
pkg_check_modules(HOTLU_STARPU REQUIRED IMPORTED_TARGET starpumpi-1.3)
pkg_check_modules(HOTLU_HWLOC REQUIRED IMPORTED_TARGET hwloc)
pkg_check_modules(HOTLU_OPENBLAS REQUIRED IMPORTED_TARGET openblas)

if(HOTLU_BUILD_PROGRAM)
  find_package(fmt REQUIRED)
  find_package(ZLIB REQUIRED)
  find_package(CLI11 REQUIRED)
  find_package(nlohmann_json REQUIRED)
endif()
