hotlu_layer(hotlu_matrix USES hotlu_program
            SOURCES kept_piece.cpp matrix_source.cpp original.cpp parity_backup.cpp product.cpp
                    reading.cpp scaling.cpp)
target_compile_options(hotlu_matrix PUBLIC -fopenmp-simd)
