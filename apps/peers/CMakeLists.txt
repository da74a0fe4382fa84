# The driver of the libraries that `./run bench` compares hotlu with. It is built only on request.
pkg_check_modules(HOTLU_SCALAPACK QUIET IMPORTED_TARGET scalapack-openmpi)
if(HOTLU_SCALAPACK_FOUND)
  add_executable(peer EXCLUDE_FROM_ALL grid.cpp peer.cpp)
  hotlu_configure(peer)
  target_link_libraries(peer PRIVATE hotlu_formats PkgConfig::HOTLU_OPENBLAS
                        PkgConfig::HOTLU_SCALAPACK MPI::MPI_CXX fmt::fmt)
endif()
