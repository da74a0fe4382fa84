hotlu_layer(hotlu_solve USES hotlu_matrix SOURCES linear_system.cpp refinement.cpp)
