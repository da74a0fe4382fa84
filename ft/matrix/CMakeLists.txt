hotlu_layer(hotlu_matrix USES hotlu_session
            SOURCES matrix_source.cpp parity_backup.cpp scaling.cpp)
target_compile_options(hotlu_matrix PUBLIC -fopenmp-simd)
