# From the bottom. Each layer's own CMakeLists.txt says which earlier layers it uses.
foreach(layer coding membership plan recovery schedule session injection program matrix solve lu
              product job api)
  add_subdirectory(${layer})
endforeach()

# Static, so that its definitions of MPI functions come before those of the MPI library.
get_property(objects GLOBAL PROPERTY HOTLU_OBJECTS)
add_library(hotlu STATIC ${objects})
add_library(hotlu::hotlu ALIAS hotlu)
hotlu_configure(hotlu)
target_include_directories(hotlu PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(hotlu
  PUBLIC MPI::MPI_CXX
  PRIVATE PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC PkgConfig::HOTLU_OPENBLAS Threads::Threads
          ${HOTLU_GF_COMPLETE_LIBRARY})

if(HOTLU_BUILD_FORTRAN)
  add_subdirectory(api/fortran)
endif()
