# From the bottom. Each layer's own CMakeLists.txt says which earlier layers it uses.
foreach(layer coding membership plan recovery schedule session injection program matrix
              checkpoint lobby solve factors lu cholesky qr product job api)
  add_subdirectory(${layer})
endforeach()

# `hotlu` is static, so that its definitions of MPI functions come before those of the MPI library
# however a program is linked. The shared library has other names, so that -lhotlu never finds it.
get_property(objects GLOBAL PROPERTY HOTLU_OBJECTS)
add_library(hotlu STATIC ${objects})
add_library(hotlu::hotlu ALIAS hotlu)
add_library(hotlu_shared SHARED ${objects})
add_library(hotlu::shared ALIAS hotlu_shared)
foreach(library hotlu hotlu_shared)
  hotlu_configure(${library})
  target_include_directories(${library} PUBLIC ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(${library}
    PUBLIC MPI::MPI_CXX
    PRIVATE PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC PkgConfig::HOTLU_OPENBLAS Threads::Threads
            ${HOTLU_GF_COMPLETE_LIBRARY})
endforeach()

# The soname has the minor version, since the structs of the C++ API may grow with it.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(hotlu_shared PROPERTIES LINK_DEPENDS ${exports} VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# StarPU's threads outlive a Solver and call into the library, so dlclose must not unload it.
target_link_options(hotlu_shared PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)

if(HOTLU_BUILD_FORTRAN)
  add_subdirectory(api/fortran)
endif()
