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
  pkg_check_modules(HOTLU_ARCHIVE REQUIRED IMPORTED_TARGET libarchive)
  pkg_check_modules(HOTLU_LZF REQUIRED IMPORTED_TARGET liblzf)
  # Debian's plain name may stand for a build with MPI, while its matio uses the serial one.
  pkg_search_module(HOTLU_HDF5 REQUIRED IMPORTED_TARGET hdf5-serial>=1.10.7 hdf5>=1.10.7)
  # Debian's matio.pc names folders of HDF5 that do not exist.
  find_path(HOTLU_MATIO_INCLUDE_DIR matio.h REQUIRED)
  find_library(HOTLU_MATIO_LIBRARY matio REQUIRED)
  add_library(hotlu_matio UNKNOWN IMPORTED)
  set_target_properties(hotlu_matio PROPERTIES IMPORTED_LOCATION ${HOTLU_MATIO_LIBRARY}
                        INTERFACE_INCLUDE_DIRECTORIES ${HOTLU_MATIO_INCLUDE_DIR})
  find_package(CLI11 REQUIRED)
  find_package(nlohmann_json REQUIRED)
endif()
