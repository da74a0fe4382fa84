function(preloaded_library name)
  add_library(${name} MODULE ${ARGN})
  hotlu_configure(${name})
  set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  # Not linked to the BLAS, which would start OpenBLAS's threads in mpirun too.
  target_include_directories(${name} SYSTEM PRIVATE ${HOTLU_OPENBLAS_INCLUDE_DIRS})
  target_link_libraries(${name} PRIVATE MPI::MPI_CXX ${CMAKE_DL_LIBS})
endfunction()

# The cluster emulator, which `./run bench cluster` preloads into hotlu and HPL.
preloaded_library(slow_cluster slow_blas.cpp slow_cluster.cpp slow_mpi.cpp slow_ucx.cpp)
target_include_directories(slow_cluster SYSTEM PRIVATE ${HOTLU_UCX_INCLUDE_DIRS})
# Open MPI loads UCX privately, and the hooks must find it all the same.
target_link_libraries(slow_cluster PRIVATE -Wl,--push-state,--no-as-needed PkgConfig::HOTLU_UCX
                                           -Wl,--pop-state)
# A node that computes, sends or receives wrongly, for the campaigns and the job tests.
preloaded_library(wrong_node wrong_blas.cpp wrong_calls.cpp wrong_link.cpp)
