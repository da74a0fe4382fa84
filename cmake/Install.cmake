# No installed file names the prefix, so an installation can be moved.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# The shared library and the program keep to the libraries that they were built with, such as a
# cluster's own MPI.
set_target_properties(hotlu_shared PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS hotlu hotlu_shared)
install(DIRECTORY include/hotlu TYPE INCLUDE PATTERN detail EXCLUDE)
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN *.1 EXCLUDE)
install(DIRECTORY apps/examples TYPE DOC)

if(HOTLU_BUILD_PROGRAM)
  add_dependencies(hotlu_cli hotlu_shared)  # A build of the program alone can be installed.
  set_target_properties(hotlu_cli PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS hotlu_cli)
  install(FILES docs/hotlu.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

# The C++ runtime libraries, which a C compiler does not link by itself.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(REMOVE_ITEM cxx_runtime ${CMAKE_C_IMPLICIT_LINK_LIBRARIES})
# The library needs the series of StarPU that it was built with.
string(REGEX MATCH "^[0-9]+\\.[0-9]+" starpu_series "${HOTLU_STARPU_VERSION}")
set(modules "starpumpi-${starpu_series} hwloc openblas")
get_target_property(soversion hotlu_shared SOVERSION)
set(generated ${PROJECT_BINARY_DIR}/package)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/hotlu)
configure_package_config_file(cmake/hotluConfig.cmake.in ${generated}/hotluConfig.cmake
                              INSTALL_DESTINATION ${config_dir}
                              PATH_VARS CMAKE_INSTALL_INCLUDEDIR CMAKE_INSTALL_LIBDIR)
write_basic_package_version_file(${generated}/hotluConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${generated}/hotluConfig.cmake ${generated}/hotluConfigVersion.cmake
        DESTINATION ${config_dir})

# MPI and gf-complete have no pkg-config name that all sites share, so their flags are spelled out.
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM MPI_CXX_INCLUDE_DIRS PREPEND -I OUTPUT_VARIABLE mpi_includes)
list(TRANSFORM MPI_CXX_COMPILE_DEFINITIONS PREPEND -D OUTPUT_VARIABLE mpi_definitions)
list(TRANSFORM cxx_runtime PREPEND -l OUTPUT_VARIABLE runtime_flags)
string(JOIN " " pc_cflags ${mpi_includes} ${mpi_definitions})
string(JOIN " " pc_mpi_libs ${MPI_CXX_LINK_FLAGS} ${MPI_CXX_LIBRARIES})
string(JOIN " " pc_libs ${HOTLU_GF_COMPLETE_LIBRARY} ${pc_mpi_libs} ${runtime_flags} -pthread)
foreach(file hotlu.pc hotlu-shared.pc)
  configure_file(cmake/${file}.in ${generated}/${file} @ONLY)
  install(FILES ${generated}/${file} DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

# A .mod file serves only the compiler that wrote it, so the source is there for all others.
list(TRANSFORM HOTLU_FORTRAN_SOURCES PREPEND ft/api/fortran/ OUTPUT_VARIABLE fortran_sources)
install(FILES ${fortran_sources} ft/api/fortran/hotlu_precision.inc
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/hotlu/fortran)
if(HOTLU_BUILD_FORTRAN)
  if(HOTLU_BUILD_PROGRAM)
    add_dependencies(hotlu_cli hotlu_fortran)  # A build of the program alone can be installed.
  endif()
  install(TARGETS hotlu_fortran)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/ft/api/fortran/modules/
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/hotlu/fortran FILES_MATCHING PATTERN *.mod)
  configure_file(cmake/hotlu-fortran.pc.in ${generated}/hotlu-fortran.pc @ONLY)
  install(FILES ${generated}/hotlu-fortran.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()
