hotlu_test(library_test LABEL job USES hotlu hotlu_test_support
           SOURCES accuracy_test.cpp block_cyclic_test.cpp capi_test.cpp examples_test.cpp
                   job_state_test.cpp precision_test.cpp protected_test.cpp ranks.cpp saving_test.cpp
                   sides_test.cpp solver_test.cpp)
add_dependencies(library_test hotlu_cli ridge scattering)

if(TARGET pdgesv_port)
  hotlu_test(scalapack_test LABEL job USES hotlu hotlu_test_support PkgConfig::SCALAPACK
             SOURCES ranks.cpp scalapack_test.cpp)
  add_dependencies(scalapack_test hotlu_cli pdgesv pdgesv_port)
endif()

# A program of its own, since it defines MPI_Comm_create_group.
hotlu_test(survivors_test LABEL job USES hotlu hotlu_test_support
           SOURCES ranks.cpp survivors_test.cpp)
add_dependencies(survivors_test hotlu_cli)
pkg_search_module(HOTLU_BLACS QUIET IMPORTED_TARGET scalapack-openmpi scalapack)
if(HOTLU_BLACS_FOUND)
  target_link_libraries(survivors_test PRIVATE PkgConfig::HOTLU_BLACS)
  set_source_files_properties(survivors_test.cpp PROPERTIES COMPILE_DEFINITIONS HOTLU_HAS_SCALAPACK)
endif()

hotlu_test(tile_handles_test LABEL job USES hotlu hotlu_test_support PkgConfig::HOTLU_STARPU
           SOURCES ranks.cpp tile_handles_test.cpp)
add_dependencies(tile_handles_test hotlu_cli)

add_test(NAME Examples.OfEachReleaseBuildAndRunUnchanged
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install_check released ${PROJECT_BINARY_DIR}
                 $<$<TARGET_EXISTS:beside_pdgesv>:fortran>)
set_tests_properties(Examples.OfEachReleaseBuildAndRunUnchanged PROPERTIES LABELS job TIMEOUT 600)

hotlu_test(guest_test LABEL job USES hotlu hotlu_test_support PkgConfig::HOTLU_STARPU
           SOURCES guest_test.cpp ranks.cpp)
add_dependencies(guest_test hotlu_cli)

add_test(NAME Guest.ExampleRunsOnTheInstalledLibraries
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install_check guest ${PROJECT_BINARY_DIR})
add_test(NAME SharedLibrary.ExportsItsInterfaceAndWorksOrRefusesBehindMpi
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/install_check shared ${PROJECT_BINARY_DIR})
set_tests_properties(Guest.ExampleRunsOnTheInstalledLibraries
                     SharedLibrary.ExportsItsInterfaceAndWorksOrRefusesBehindMpi
                     PROPERTIES LABELS job TIMEOUT 600)
