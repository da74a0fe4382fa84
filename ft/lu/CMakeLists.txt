hotlu_layer(hotlu_lu USES hotlu_solve
            SOURCES factorization.cpp factors.cpp lu.cpp sum_rows.cpp sweeps.cpp)
