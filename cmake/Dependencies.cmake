find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

# Other MPIs build, but end the job at the first death, and the launcher speaks only to Open MPI.
block(PROPAGATE HOTLU_OPEN_MPI_MAJOR)
  # A site's compiler wrapper may know the way to mpi.h by itself, so the compiler is asked.
  set(program ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/open_mpi_version)
  try_compile(compiled SOURCE_FROM_CONTENT open_mpi_version.cpp [[
      #include <mpi.h>
      #include <cstdio>
      #define TEXT(x) #x
      #define VERSION(x, y) "Open MPI " TEXT(x) "." TEXT(y) "!"
      int main() { std::puts(VERSION(OMPI_MAJOR_VERSION, OMPI_MINOR_VERSION)); }]]
    LINK_LIBRARIES MPI::MPI_CXX COPY_FILE ${program} OUTPUT_VARIABLE output NO_CACHE)
  if(NOT compiled)
    message(FATAL_ERROR "Cannot build a program with MPI:\n${output}")
  endif()
  file(STRINGS ${program} version REGEX "Open MPI .*!")
  string(CONCAT advice "Name another with -DMPI_CXX_COMPILER=PATH, in a new build folder. "
                       "Debian's is mpicxx.openmpi, in libopenmpi-dev.")
  if(NOT version MATCHES "Open MPI (([0-9]+)\\.[0-9]+)!")
    message(FATAL_ERROR "hotlu needs Open MPI, which lets a job outlive its processes, but "
                        "${MPI_CXX_COMPILER} belongs to another MPI. ${advice}")
  elseif(CMAKE_MATCH_1 VERSION_LESS 4.0)
    message(FATAL_ERROR "hotlu needs Open MPI 4 or later, but ${MPI_CXX_COMPILER} belongs to "
                        "Open MPI ${CMAKE_MATCH_1}. ${advice}")
  endif()
  set(HOTLU_OPEN_MPI_MAJOR ${CMAKE_MATCH_2})
endblock()

# HOTLU_ avoids clashes with the targets and cache entries of a project that includes ours.
pkg_search_module(HOTLU_STARPU REQUIRED IMPORTED_TARGET starpumpi-1.4 starpumpi-1.3)
pkg_check_modules(HOTLU_HWLOC REQUIRED IMPORTED_TARGET hwloc)
pkg_check_modules(HOTLU_OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(HOTLU_XXHASH REQUIRED libxxhash>=0.8)  # Only its header is used.
find_package(nlohmann_json REQUIRED)
find_path(HOTLU_GF_COMPLETE_INCLUDE_DIR gf_complete.h REQUIRED)  # It has no pkg-config file.
find_library(HOTLU_GF_COMPLETE_LIBRARY gf_complete REQUIRED)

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
  pkg_check_modules(HOTLU_UCX REQUIRED IMPORTED_TARGET ucx>=1.12)
  find_package(CLI11 REQUIRED)
endif()
