hotlu_layer(hotlu_codelets
            SOURCES codelets.cpp local_lu.cpp local_matrix.cpp local_product.cpp plain_tiles.cpp
                    seals.cpp tile_columns.cpp
            USES hotlu_kernels hotlu_runtime)
