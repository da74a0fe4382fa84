hotlu_layer(hotlu_factors USES hotlu_solve
            SOURCES inverse.cpp sum_rows.cpp sweeps.cpp tiles_io.cpp)
