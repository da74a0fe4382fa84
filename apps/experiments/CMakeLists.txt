# The cluster emulator, which `./run bench cluster` preloads into hotlu and HPL.
add_library(slow_cluster MODULE slow_cluster.cpp)
hotlu_configure(slow_cluster)
set_target_properties(slow_cluster PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
# It finds the BLAS at run time: linked to it, it would start OpenBLAS's threads in mpirun too.
target_include_directories(slow_cluster SYSTEM PRIVATE ${HOTLU_OPENBLAS_INCLUDE_DIRS})
target_link_libraries(slow_cluster PRIVATE MPI::MPI_CXX ${CMAKE_DL_LIBS})
