hotlu_layer(hotlu_codelets
            SOURCES checks.cpp codelets.cpp constant_tiles.cpp local_cholesky.cpp local_lu.cpp
                    local_matrix.cpp local_product.cpp local_qr.cpp tile_columns.cpp tsqr.cpp
            USES hotlu_kernels hotlu_runtime)
