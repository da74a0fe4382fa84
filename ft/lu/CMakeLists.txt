hotlu_layer(hotlu_lu USES hotlu_matrix
            SOURCES factorization.cpp factors.cpp linear_system.cpp lu.cpp refinement.cpp sum_rows.cpp sweeps.cpp)
