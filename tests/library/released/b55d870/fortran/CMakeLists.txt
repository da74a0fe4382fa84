# Also a project of its own, to copy from: cmake -S . -B build -DCMAKE_PREFIX_PATH=<hotlu's prefix>
cmake_minimum_required(VERSION 3.25)
project(hotlu_fortran_example LANGUAGES Fortran)
if(NOT TARGET hotlu::fortran)
  find_package(hotlu REQUIRED COMPONENTS Fortran)
endif()
find_package(MPI REQUIRED COMPONENTS Fortran)
find_package(PkgConfig REQUIRED)
pkg_search_module(SCALAPACK REQUIRED IMPORTED_TARGET scalapack-openmpi scalapack)

add_executable(beside_pdgesv beside_pdgesv.f90)
target_link_libraries(beside_pdgesv PRIVATE hotlu::fortran PkgConfig::SCALAPACK MPI::MPI_Fortran)
