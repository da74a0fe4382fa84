# Also a project of its own, to copy from: cmake -S . -B build -DCMAKE_PREFIX_PATH=<hotlu's prefix>
cmake_minimum_required(VERSION 3.25)
project(hotlu_examples LANGUAGES C CXX)
if(NOT TARGET hotlu::hotlu)
  find_package(hotlu REQUIRED)
endif()

find_package(PkgConfig REQUIRED)
pkg_search_module(SCALAPACK QUIET IMPORTED_TARGET GLOBAL scalapack-openmpi scalapack)
if(SCALAPACK_FOUND)
  find_package(MPI REQUIRED COMPONENTS C)
  add_executable(pdgesv pdgesv.c)
  target_link_libraries(pdgesv PRIVATE PkgConfig::SCALAPACK MPI::MPI_C m)

  add_executable(pdgesv_port pdgesv_port.c)
  target_link_libraries(pdgesv_port PRIVATE hotlu::hotlu PkgConfig::SCALAPACK m)
endif()

add_executable(scattering scattering.cpp)
target_link_libraries(scattering PRIVATE hotlu::hotlu)

add_executable(ridge ridge.cpp)
target_link_libraries(ridge PRIVATE hotlu::hotlu)

# The program must use the series of StarPU that hotlu was built with.
pkg_search_module(STARPU REQUIRED IMPORTED_TARGET starpumpi-1.4 starpumpi-1.3)
add_executable(starpu_guest starpu_guest.c)
target_link_libraries(starpu_guest PRIVATE hotlu::hotlu PkgConfig::STARPU m)
